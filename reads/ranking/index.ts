// What the feed needs of ranking.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Editions } from '../../projections/core/editions.ts';
import type { Signals } from '../../projections/signals/signals.ts';
import type { UserSignals } from '../../projections/signals/user-signals.ts';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import type { Settings } from '../../stores/settings.ts';
import { classicRanker } from './classic.ts';
import type { ExposureSettings } from './exposure.ts';
import type { CustomRanker } from './ranker.ts';
import { reciprocalRanker } from './reciprocal.ts';

const modules = new Map<string, CustomRanker>();

/** In the order of `users`. It fails while the projection is not ready. */
export async function loadSignals(signals: Editions<Signals>, users: readonly string[]): Promise<UserSignals[]> {
  return (await signals.live()).of(users, Date.now());
}

/** Cheap enough to call for every feed. `source` is what an error calls the setting. */
export async function loadRanker(
  settings: ExposureSettings & Pick<Settings, 'ranker'>,
  source = 'REQUITE_RANKER',
): Promise<CustomRanker> {
  const { ranker } = settings;
  if (ranker === 'classic') return classicRanker(settings);
  if (ranker === 'reciprocal') return reciprocalRanker(settings);
  if (!modules.has(ranker)) modules.set(ranker, await importRanker(ranker, source));
  return modules.get(ranker)!;
}

export const isBuiltIn = (ranker: string): boolean => ranker === 'classic' || ranker === 'reciprocal';

async function importRanker(path: string, source: string): Promise<CustomRanker> {
  const rule = `${source} must be classic, reciprocal, or the path of a module whose default export is a function.`;
  const loaded = await import(pathToFileURL(resolve(path)).href).catch((cause) => {
    throw new RequiteError('BAD_SETTING', `${rule} Loading ${path} failed: ${messageOf(cause)}`, { cause });
  });
  if (typeof loaded.default === 'function') return loaded.default;
  throw new RequiteError('BAD_SETTING', `${rule} ${path} has no such export.`);
}
