import { limits } from './limits.ts';
import { sleep } from './timing.ts';

/**
 * A circuit breaker for one server. After a call has failed for want of an answer, the others fail at once, until a probe is
 * answered. Calls start the probes, so nothing runs while there are none.
 */
export class Breaker {
  readonly #probe: () => Promise<unknown>;
  #failure: unknown;
  #probing: { ended: Promise<void>; patience: Promise<void> } | undefined;
  #hangs = false;

  constructor(probe: () => Promise<unknown>) {
    this.#probe = probe;
  }

  /** A call has failed, and no probe has been answered since. */
  get isOpen(): boolean {
    return this.#failure !== undefined;
  }

  /** `failure` is what the calls that are refused will throw. */
  open(failure: unknown): void {
    this.#failure = failure;
  }

  /** It waits a moment for a probe, so that a server which was only slow, or is back, refuses nobody. */
  async answers(): Promise<boolean> {
    if (!this.isOpen) return true;
    this.#probing ??= this.#startProbe();
    const { ended, patience } = this.#probing;
    await Promise.race([ended, patience]);
    return !this.isOpen;
  }

  async check(): Promise<void> {
    if (!(await this.answers())) throw this.#failure;
  }

  #startProbe(): { ended: Promise<void>; patience: Promise<void> } {
    const startMs = performance.now();
    const over = new AbortController();
    const ended = this.#probe()
      .then(
        () => {
          this.#failure = undefined;
        },
        () => {},
      )
      .finally(() => {
        this.#hangs = this.isOpen && performance.now() - startMs > limits.probePatienceMs;
        this.#probing = undefined;
        over.abort();
      });
    return { ended, patience: sleep(this.#hangs ? limits.probePatienceMs / 10 : limits.probePatienceMs, over.signal) };
  }
}
