import { count } from '../engine/format.ts';
import { note } from './output.ts';

const barWidth = 24;

/** A bar on a terminal. In a log file, a plain line now and then. */
export class Progress {
  readonly #everyMs = process.stderr.isTTY ? 100 : 5_000;
  #shownAtMs = performance.now();
  #first: { atMs: number; done: number } | undefined;

  /** Leave `share` out when the total is not known. */
  show(text: () => string, share?: number): void {
    if (performance.now() - this.#shownAtMs < this.#everyMs) return;
    this.#shownAtMs = performance.now();
    const done = Math.min(1, Math.max(0, share ?? 0));
    const bar = '#'.repeat(Math.round(done * barWidth)).padEnd(barWidth, '-');
    const line = share === undefined ? text() : `[${bar}] ${Math.floor(done * 100)}% ${text()}`;
    if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`);
    else note(line);
  }

  /** Shows the time left too, judged by the pace since the first call. */
  showCount(label: string, done: number, total: number): void {
    this.#first ??= { atMs: performance.now(), done };
    const seconds = ((total - done) * (performance.now() - this.#first.atMs)) / (done - this.#first.done) / 1000;
    const left = seconds < 100 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`;
    this.show(
      () => `${label}: ${count(done)} of ${count(total)}${Number.isFinite(seconds) ? `, ${left} left` : ''}`,
      done / total,
    );
  }

  end(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}
