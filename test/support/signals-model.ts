// The signals' updates in plain TypeScript: the check of the Lua scripts, and the store of the in-memory simulator.

import { signalLimits } from '../../projections/signals/limits.ts';
import {
  dayOf,
  likeRateOf,
  RecordCursor,
  ratingOf,
  type SignalRecord,
  signalsOf,
} from '../../projections/signals/record.ts';

const { countedSwipes, ratingStep, startRating } = signalLimits;
const fields = Object.entries(Object.getOwnPropertyDescriptors(RecordCursor.prototype)).filter(([, { get }]) => get);
const blank = Object.fromEntries(fields.map(([name]) => [name, 0]));
const keptOf = (count: number) => Math.min(1, (countedSwipes - 1) / count);

export class SignalsModel {
  #tallies = new Map<string, SignalRecord>();

  of(id: string, nowMs: number) {
    return signalsOf(this.#tally(id), nowMs);
  }

  active(id: string, atMs: number) {
    const tally = this.#tally(id);
    tally.activeAtMs = Math.max(tally.activeAtMs, atMs);
    tally.joinedAtMs = Math.min(tally.joinedAtMs || atMs, atMs);
  }

  /** One batch, all at one time. */
  record(swipes: { swiper: string; swipee: string; liked: boolean }[], atMs: number) {
    const before = swipes.map(({ swiper }) => ({ ...this.#tally(swiper) }));
    swipes.forEach(({ swiper, swipee, liked }, index) => {
      const from = this.#tally(swiper);
      const to = this.#tally(swipee);
      const won = Number(liked);
      this.active(swiper, atMs);
      from.likesMade = from.likesMade * keptOf(from.swipesMade) + won;
      from.swipesMade = Math.min(countedSwipes, from.swipesMade + 1);

      const days = dayOf(atMs) - dayOf(to.ratedAtMs);
      if (days > 0) [to.likesDayBefore, to.likesThatDay] = [days === 1 ? to.likesThatDay : 0, 0];
      to.likesThatDay += won;
      const rating = ratingOf(to, atMs);
      const expected = 1 / (1 + 10 ** ((Math.round(ratingOf(before[index]!, atMs)) - rating) / 400));
      to.ratingGain = rating + ratingStep * (won - expected) - startRating;
      to.ratedAtMs = atMs;
      to.likesReceived = to.likesReceived * keptOf(to.swipesReceived) + won;
      to.likesExpected = to.likesExpected * keptOf(to.swipesReceived) + likeRateOf(before[index]!);
      to.swipesReceived = Math.min(countedSwipes, to.swipesReceived + 1);
    });
  }

  expose(asker: string, factor: number, shown: string[], nowMs: number) {
    this.#tally(asker).factor = factor;
    this.active(asker, nowMs);
    for (const exposure of shown.map((id) => this.#tally(id))) {
      const days = dayOf(nowMs) - exposure.shownDay;
      if (days > 0)
        [exposure.impressionsThatDay, exposure.recentImpressions] = [0, exposure.recentImpressions / 2 ** days];
      exposure.shownDay = dayOf(nowMs);
      exposure.impressionsThatDay++;
      exposure.recentImpressions++;
    }
  }

  #tally(id: string) {
    if (!this.#tallies.has(id)) this.#tallies.set(id, { ...blank });
    return this.#tallies.get(id)!;
  }
}
