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

export function recordAt(view: DataView, at: number): SignalRecord {
  return {
    activeAtMs: view.getFloat64(at, true),
    joinedAtMs: view.getFloat64(at + 8, true),
    swipesMade: view.getFloat32(at + 16, true),
    likesMade: view.getFloat32(at + 20, true),
    ratedAtMs: view.getFloat64(at + 24, true),
    ratingGain: view.getFloat32(at + 32, true),
    likesThatDay: view.getFloat32(at + 36, true),
    likesDayBefore: view.getFloat32(at + 40, true),
    swipesReceived: view.getFloat32(at + 44, true),
    likesReceived: view.getFloat32(at + 48, true),
    likesExpected: view.getFloat32(at + 52, true),
    shownDay: view.getUint32(at + 56, true),
    impressionsThatDay: view.getUint32(at + 60, true),
    recentImpressions: view.getFloat32(at + 64, true),
    factor: view.getFloat32(at + 68, true),
  };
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
