import { startOneOffEngine } from '../engine/engine.ts';
import type { Role } from '../engine/roles.ts';
import { Shards } from '../stores/postgres/shards/shards.ts';
import type { Settings } from '../stores/settings.ts';
import { countStandingMatches } from '../streams/matcher/standing-matches.ts';
import type { Import } from '../tools/import/import.ts';
import type { ImportResult } from '../tools/import/import-file.ts';
import { terminalLog } from './output.ts';
import { showCatchingUp } from './show-catching-up.ts';

/** Runs the workers here while it publishes, and counts the matches that stand once they have caught up. */
export async function importAndWait(
  files: Import,
  settings: Settings,
): Promise<{ results: ImportResult[]; matches: number }> {
  const log = terminalLog(settings);
  const roles: Role[] = settings.redisUrl ? ['matcher', 'relay', 'projections'] : ['matcher', 'relay'];
  const engine = await startOneOffEngine(settings, { roles, log });
  let results: ImportResult[];
  try {
    results = await files.publish(settings, log);
    await showCatchingUp(engine.caughtUp(), engine.status);
  } finally {
    await engine.stop();
  }
  const shards = new Shards(settings);
  return { results, matches: await countStandingMatches(shards).finally(() => shards.close()) };
}
