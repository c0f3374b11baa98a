import { isSwipeType } from '../../schemas/pair-event.ts';
import { viewOf } from '../../stores/bytes.ts';
import { KeyTable, notInTable } from '../../stores/key-table.ts';
import type { Entry } from './entries.ts';
import { kindOf } from './entries.ts';
import { eachStepOf } from './step-index.ts';

/** `doubt` is for `Seen.among` to settle. */
export const verdicts = { unswiped: 0, swiped: 1, doubt: 2 } as const;
export type Verdict = (typeof verdicts)[keyof typeof verdicts];

/**
 * A user's history, for testing thousands of candidates against. It decides only the plain cases, which are nearly all:
 * nothing has passed between the two, or nothing but the user's swipes.
 */
export class Swiped {
  readonly #index: DataView | undefined;
  readonly #recent: KeyTable;
  readonly #sinceMs: number;

  /** Without an index, everyone is in doubt. A swipe before `sinceMs` no longer hides a card. */
  constructor(index: Buffer | undefined, tail: readonly Entry[], sinceMs: number) {
    this.#index = index && viewOf(index);
    this.#sinceMs = sinceMs;
    this.#recent = new KeyTable(tail.length);
    for (const { other, kind, atMs } of tail) {
      this.#recent.set(other, this.#withStep(this.#recent.get(other), kind, atMs));
    }
  }

  /** Of the person whose key has these words. */
  verdictOn(high: number, low: number): Verdict {
    if (!this.#index) return verdicts.doubt;
    const verdict = eachStepOf(this.#index, high, low, this.#recent.at(high, low), this.#withStep);
    return verdict === notInTable ? verdicts.unswiped : (verdict as Verdict);
  }

  readonly #withStep = (before: number, kind: number, atMs: number): Verdict => {
    const { type } = kindOf(kind);
    if (!isSwipeType(type) || type === 'rewind') return verdicts.doubt;
    const verdict = atMs >= this.#sinceMs ? verdicts.swiped : verdicts.unswiped;
    // An old swipe and a new one may be copies of one event.
    return before === notInTable || before === verdict ? verdict : verdicts.doubt;
  };
}
