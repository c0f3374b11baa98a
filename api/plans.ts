import { appConfigOf } from '../stores/config-file.ts';
import type { Settings } from '../stores/settings.ts';

/** What a caller may do. A quota that is undefined has no limit. */
export interface Plan {
  /** Null where the config file names none. */
  name: string | null;
  quotas: Record<Quota, number | undefined>;
  rewind: boolean;
  seesLikers: boolean;
}

export type Quota = 'like' | 'super_like';

/** Unless the config file declares it, this name stands for the default plan with the claim `premium: true`. */
const premiumPlan = 'premium';

export function isPlanName(settings: Settings, name: string): boolean {
  return name === premiumPlan || appConfigOf(settings).plans.has(name);
}

/** An unknown name gives the default plan: a token may outlive its plan. What a plan leaves out follows the settings. */
export function planOf(settings: Settings, wanted: string | undefined, premium = false): Plan {
  const { plans, defaultPlan } = appConfigOf(settings);
  const name = wanted !== undefined && plans.has(wanted) ? wanted : defaultPlan;
  const declared = (name !== undefined && plans.get(name)) || {};
  const { daily_likes = settings.dailyLikes, daily_super_likes = settings.dailySuperLikes } = declared;
  return {
    name: name ?? null,
    quotas: { like: daily_likes ?? undefined, super_like: daily_super_likes ?? undefined },
    rewind: declared.rewind ?? true,
    seesLikers: premium || declared.sees_likers === true || (wanted === premiumPlan && name !== wanted),
  };
}
