// What is stored of a user, and what is made of it at a given time.

import { dayMs } from '../limits.ts';
import { signalLimits } from './limits.ts';
import type { UserSignals } from './user-signals.ts';

const { startRating, driftDays, usualLikeRate, priorSwipes } = signalLimits;

/** In the order in which it is packed. All zeros for someone unknown. */
export interface SignalRecord {
  activeAtMs: number;
  joinedAtMs: number;
  swipesMade: number;
  likesMade: number;

  /** When they were last swiped on. */
  ratedAtMs: number;
  /** Their Elo rating then, less the starting one. */
  ratingGain: number;
  /** Received on the UTC day of `ratedAtMs`, and on the day before it. */
  likesThatDay: number;
  likesDayBefore: number;
  swipesReceived: number;
  likesReceived: number;
  /** The sum of their swipers' like rates: what an average person would have received. */
  likesExpected: number;

  // These come from the feeds served, not from the log.
  shownDay: number;
  impressionsThatDay: number;
  recentImpressions: number;
  factor: number;
}

export const recordBytes = 72;

export const dayOf = (atMs: number): number => Math.floor(atMs / dayMs);

/** Moved from record to record, it reads thousands and allocates nothing. */
export class RecordCursor implements SignalRecord {
  view: DataView = new DataView(new ArrayBuffer(recordBytes));
  at = 0;

  moveTo(view: DataView, at: number): this {
    this.view = view;
    this.at = at;
    return this;
  }

  get activeAtMs(): number {
    return this.view.getFloat64(this.at, true);
  }

  get joinedAtMs(): number {
    return this.view.getFloat64(this.at + 8, true);
  }

  get swipesMade(): number {
    return this.view.getFloat32(this.at + 16, true);
  }

  get likesMade(): number {
    return this.view.getFloat32(this.at + 20, true);
  }

  get ratedAtMs(): number {
    return this.view.getFloat64(this.at + 24, true);
  }

  get ratingGain(): number {
    return this.view.getFloat32(this.at + 32, true);
  }

  get likesThatDay(): number {
    return this.view.getFloat32(this.at + 36, true);
  }

  get likesDayBefore(): number {
    return this.view.getFloat32(this.at + 40, true);
  }

  get swipesReceived(): number {
    return this.view.getFloat32(this.at + 44, true);
  }

  get likesReceived(): number {
    return this.view.getFloat32(this.at + 48, true);
  }

  get likesExpected(): number {
    return this.view.getFloat32(this.at + 52, true);
  }

  get shownDay(): number {
    return this.view.getUint32(this.at + 56, true);
  }

  get impressionsThatDay(): number {
    return this.view.getUint32(this.at + 60, true);
  }

  get recentImpressions(): number {
    return this.view.getFloat32(this.at + 64, true);
  }

  get factor(): number {
    return this.view.getFloat32(this.at + 68, true);
  }
}

export function ratingOf({ ratingGain, ratedAtMs }: SignalRecord, nowMs: number): number {
  const idleDays = Math.max(0, dayOf(nowMs - ratedAtMs));
  return startRating + ratingGain * Math.max(0, 1 - idleDays / driftDays);
}

export function likeRateOf({ likesMade, swipesMade }: SignalRecord): number {
  return (likesMade + priorSwipes * usualLikeRate) / (swipesMade + priorSwipes);
}

export function signalsOf(record: SignalRecord, nowMs: number): UserSignals {
  const daysUnshown = Math.max(0, dayOf(nowMs) - record.shownDay);
  return {
    activeAtMs: record.activeAtMs,
    joinedAtMs: record.joinedAtMs,
    rating: ratingOf(record, nowMs),
    likesLastDay: likesLastDayOf(record, nowMs),
    likeRate: likeRateOf(record),
    appeal: appealOf(record),
    impressionsToday: daysUnshown === 0 ? record.impressionsThatDay : 0,
    recentImpressions: daysUnshown > 30 ? 0 : record.recentImpressions / (1 << daysUnshown),
    factor: record.factor,
  };
}

/** Today's likes, and the share of yesterday's that the last 24 hours cover. */
function likesLastDayOf({ ratedAtMs, likesThatDay, likesDayBefore }: SignalRecord, nowMs: number): number {
  const days = dayOf(nowMs) - dayOf(ratedAtMs);
  const covered = 1 - (nowMs % dayMs) / dayMs;
  return days <= 0 ? likesThatDay + likesDayBefore * covered : days === 1 ? likesThatDay * covered : 0;
}

function appealOf({ swipesReceived, likesReceived, likesExpected }: SignalRecord): number {
  const usual = (likesExpected + usualLikeRate) / (swipesReceived + 1);
  // Counted in likes, not swipes: ten passes from people who like almost nobody say little.
  const prior = (priorSwipes * usualLikeRate) / Math.min(usual, 1 - usual);
  const own = (likesReceived + prior * usual) / (swipesReceived + prior);
  return (own * (1 - usual)) / (usual * (1 - own));
}
