import { apiLimits } from './limits.ts';

/**
 * Under load, lets requests in by groups. A group then goes through its steps together, and shares each call to a server.
 * The first few after a lull never wait.
 */
export class Admission {
  #openedAtMs = 0;
  #admitted = 0;
  #next: { opening: Promise<void>; waiting: number } | undefined;

  /** Nothing, if there is no need to wait. */
  turn(): Promise<void> | undefined {
    if (!this.#next) {
      const leftMs = this.#openedAtMs + apiLimits.admitEveryMs - performance.now();
      if (leftMs < 1) this.#open(0);
      if (this.#admitted++ < apiLimits.admittedAtOnce) return undefined;
      const opening = new Promise<void>((resolve) => setTimeout(resolve, leftMs));
      this.#next = { opening: opening.then(() => this.#open(this.#next!.waiting)), waiting: 0 };
    }
    this.#next.waiting++;
    return this.#next.opening;
  }

  #open(admitted: number): void {
    this.#openedAtMs = performance.now();
    this.#admitted = admitted;
    this.#next = undefined;
  }
}
