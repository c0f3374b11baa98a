/** Lets one loop sleep until it is woken. A `wake` while it is awake is kept, so none is missed. */
export class Wakeup {
  #isPending = false;
  #resume: (() => void) | undefined;

  wake(): void {
    this.#isPending = true;
    this.#resume?.();
  }

  /** Returns whether it was woken. */
  async wait(ms: number, signal?: AbortSignal): Promise<boolean> {
    if (!this.#isPending && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        const resume = (): void => {
          clearTimeout(timer);
          signal?.removeEventListener('abort', resume);
          resolve();
        };
        const timer = setTimeout(resume, ms);
        signal?.addEventListener('abort', resume);
        this.#resume = resume;
      });
    }
    const wasWoken = this.#isPending;
    this.#isPending = false;
    this.#resume = undefined;
    return wasWoken;
  }
}

/** Wakes every loop that is listening. */
export class Wakeups {
  readonly #listeners = new Set<Wakeup>();

  wake(): void {
    for (const wakeup of this.#listeners) wakeup.wake();
  }

  async listen<T>(work: (wakeup: Wakeup) => Promise<T>): Promise<T> {
    const wakeup = new Wakeup();
    this.#listeners.add(wakeup);
    return work(wakeup).finally(() => this.#listeners.delete(wakeup));
  }
}
