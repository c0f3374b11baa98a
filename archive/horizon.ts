// An erased user's match events may leave the archive only once the ends of their matches are announced. Before that, a
// recovery would not know that there is anything to end.

import type { Sql } from '../stores/postgres/database.ts';
import { archiveLimits } from '../streams/archive/limits.ts';
import { caughtUp } from '../streams/caught-up.ts';
import { matcherPosition } from '../streams/matcher/matcher.ts';
import type { Pass } from './parts.ts';
import { noteHorizon, readHorizon } from './progress.ts';

/** The number of the last erasure that may be carried out in the archive. */
export async function erasureHorizon({ archive, eventLog: { admin }, shards, db }: Pass): Promise<number> {
  const known = await readHorizon(db);
  const newest = await newestErasure(db);
  if (newest <= known) return known;
  const ends = await admin.ends(['block-events']);
  const matcher = { ...matcherPosition(shards), ends: async () => ends };
  const patience = AbortSignal.timeout(archiveLimits.erasuresWaitMs);
  try {
    await caughtUp(admin, shards, [matcher, 'relay'], patience);
  } catch (error) {
    if (patience.aborted) return known;
    throw error;
  }
  await archive.noteAnnouncedErasures(ends);
  await noteHorizon(db, newest);
  return newest;
}

export async function newestErasure(sql: Sql): Promise<number> {
  const [newest] = await sql.query<{ number: number }>(
    'select coalesce(max(number), 0) as number from requite.erasures',
  );
  return newest!.number;
}
