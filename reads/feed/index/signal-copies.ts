import type { Editions } from '../../../projections/core/editions.ts';
import { feedLimits } from '../../../projections/feed/limits.ts';
import type { Exposure, Signals } from '../../../projections/signals/signals.ts';
import { gathered } from '../../../stores/gather.ts';
import { limits } from '../../../stores/limits.ts';
import type { Person } from './geoshard-copy.ts';

/** A feed that has been served. */
export interface Served {
  asker: string;
  factor: number;
  atMs: number;
  cards: readonly (Person & { id: string })[];
}

/**
 * Keeps the signals in an index near to those in Redis, which change with every swipe: too often to follow. They are read
 * again when they are stale and about to be ranked, and come back with the write of their impressions.
 */
export class SignalCopies {
  readonly #signals: Editions<Signals>;
  #allowance = 0;
  #allowanceAtMs = Number.NEGATIVE_INFINITY;
  #unwritten: Served[] = [];
  #timer: NodeJS.Timeout | undefined;

  readonly #read = gathered(async (lists: Person[][]): Promise<undefined[]> => {
    const people = lists.flat();
    const records = await (await this.#signals.live()).recordsOf(people.map(({ copy, slot }) => copy.idOf(slot)));
    const nowMs = Date.now();
    records.forEach((view, at, place) => {
      people[place]!.copy.rows.setSignals(people[place]!.slot, view, at, nowMs);
    });
    return [];
  }, limits.callsGathered);

  constructor(signals: Editions<Signals>) {
    this.#signals = signals;
  }

  /** Those who have none yet, and as many stale ones as the process may read by now. Nothing, if there is no need. */
  refresh(people: readonly Person[]): Promise<void> | undefined {
    const { signalsPerSecond, signalsStaleMs } = feedLimits;
    const earned = ((performance.now() - this.#allowanceAtMs) * signalsPerSecond) / 1000;
    this.#allowance = Math.min(signalsPerSecond, this.#allowance + earned);
    this.#allowanceAtMs = performance.now();
    // It is saved up for a whole request, so that most make no call at all.
    const mayRead = this.#allowance >= people.length;
    const nowMs = Date.now();
    const due = people.filter(
      ({ copy: { rows }, slot }) =>
        rows.activeAtMs(slot) === 0 || (mayRead && rows.signalsAgeMs(slot, nowMs) > signalsStaleMs),
    );
    this.#allowance = Math.max(0, this.#allowance - due.length);
    return due.length > 0 ? this.#read(due) : undefined;
  }

  /** Counts the impressions, and keeps the asker's factor and last activity. */
  async note(served: Served): Promise<void> {
    this.#unwritten.push(served);
    await this.#write();
  }

  /** The same, with many other feeds in one call. What is lost in an outage or at a stop only bends a ranking a little. */
  noteLater(served: Served): void {
    this.#unwritten.push(served);
    this.#timer ??= setTimeout(() => this.#write().catch(() => {}), feedLimits.impressionsPaceMs).unref();
  }

  async #write(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const exposures = new Map<string, Exposure & { person?: Person }>();
    const of = (user: string): Exposure & { person?: Person } =>
      exposures.get(user) ??
      exposures.set(user, { user, impressions: 0, read: undefined, person: undefined }).get(user)!;
    const feeds = this.#unwritten.splice(0);
    for (const { asker, factor, atMs, cards } of feeds) {
      of(asker).read = { factor, atMs };
      for (const person of cards) {
        const exposure = of(person.id);
        exposure.person = person;
        exposure.impressions++;
      }
    }
    const all = [...exposures.values()];
    const records = await (await this.#signals.live()).expose(all, feeds.at(-1)!.atMs);
    const nowMs = Date.now();
    records.forEach((view, at, place) => {
      const { person } = all[place]!;
      person?.copy.rows.setSignals(person.slot, view, at, nowMs);
    });
  }
}
