import type { UserSignals } from '../../projections/signals/user-signals.ts';
import type { Settings } from '../../stores/settings.ts';
import { rankingLimits } from './limits.ts';

export type ExposureSettings = Pick<Settings, 'dailyImpressions' | 'newcomerBoost' | 'rarelyShownBoost'>;

export function isCapped({ dailyImpressions }: ExposureSettings, { impressionsToday }: UserSignals): boolean {
  return dailyImpressions !== undefined && impressionsToday >= dailyImpressions;
}

/** What a score is multiplied by. */
export function boostOf(settings: ExposureSettings, signals: UserSignals, nowMs: number): number {
  const isNew = nowMs - signals.joinedAtMs < rankingLimits.newcomerMs;
  const isRare = signals.recentImpressions < rankingLimits.rarelyShownBelow;
  return (isNew ? settings.newcomerBoost : 1) * (isRare ? settings.rarelyShownBoost : 1);
}

/** 1 for someone active now, halving with time. */
export function recencyOf({ activeAtMs }: UserSignals, nowMs: number): number {
  return Math.exp((-Math.LN2 * Math.max(0, nowMs - activeAtMs)) / rankingLimits.recencyHalfLifeMs);
}
