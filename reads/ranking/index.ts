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
import type { Candidate, Ranker, RankingRequest } from './ranker.ts';
import { askerFactor, reciprocalRanker } from './reciprocal.ts';

const modules = new Map<string, Ranker>();

/** In the order of `users`. It fails while the projection is not ready. */
export async function loadSignals(signals: Editions<Signals>, users: readonly string[]): Promise<UserSignals[]> {
  return (await signals.live()).of(users, Date.now());
}

/** Cheap enough to call for every feed. `source` is what an error calls the setting. */
export async function loadRanker(
  settings: ExposureSettings & Pick<Settings, 'ranker'>,
  source = 'REQUITE_RANKER',
): Promise<Ranker> {
  const { ranker } = settings;
  if (ranker === 'classic') return classicRanker(settings);
  if (ranker === 'reciprocal') return reciprocalRanker(settings);
  if (!modules.has(ranker)) modules.set(ranker, await importRanker(ranker, source));
  return modules.get(ranker)!;
}

/** Counts the impressions, and moves the asker's TU factor a step. */
export async function noteServed(
  signals: Editions<Signals>,
  request: RankingRequest,
  served: readonly Candidate[],
): Promise<void> {
  const shown = served.map(({ id }) => id);
  await (await signals.live()).expose(request.asker.id, askerFactor(request), shown, request.nowMs);
}

async function importRanker(path: string, source: string): Promise<Ranker> {
  const rule = `${source} must be classic, reciprocal, or the path of a module whose default export is a function.`;
  const loaded = await import(pathToFileURL(resolve(path)).href).catch((cause) => {
    throw new RequiteError('BAD_SETTING', `${rule} Loading ${path} failed: ${messageOf(cause)}`, { cause });
  });
  if (typeof loaded.default === 'function') return loaded.default;
  throw new RequiteError('BAD_SETTING', `${rule} ${path} has no such export.`);
}
