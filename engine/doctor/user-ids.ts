// Ids are opaque, so a UUID that one app writes in upper case is another user, who matches nobody.

import type { Sql } from '../../stores/postgres/database.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { Shards } from '../../stores/postgres/shards/shards.ts';
import type { Settings } from '../../stores/settings.ts';
import { bucketOfUser, userKey } from '../../stores/user-key.ts';
import { countOf } from '../format.ts';
import { about, type Finding, ok, type Verdict, warning } from './finding.ts';
import { doctorLimits } from './limits.ts';

interface Sample {
  ids: string[];
  isWhole: boolean;
}

/** A database that can't tell is reported by its own checks. */
export async function examineUserIds(settings: Settings): Promise<Finding[]> {
  if (!settings.databaseUrl) return [];
  const shards = new Shards(settings, doctorLimits.answerMs);
  try {
    return about('User ids', [await checkCase(shards)]);
  } catch {
    return [];
  } finally {
    await shards.close();
  }
}

async function checkCase(shards: Shards): Promise<Verdict> {
  const map = await shards.map();
  const samples = await shards.each(map.serving, sampleOfNames);
  const ids = new Set(samples.flatMap(({ ids }) => ids));
  const isWhole = samples.every(({ isWhole }) => isWhole);
  const lookedAt = `${isWhole ? 'all' : 'a sample of'} ${countOf(ids.size, 'user')}`;
  if (!isWhole) for (const id of await knownTwins(shards, map, [...ids])) ids.add(id);

  const twins = twinsAmong(ids);
  if (twins.length === 0) return ok('case', `No two differ only by case, in ${lookedAt}.`);
  const found = `Some differ only by case, and so are different users: ${countOf(twins.length, 'id')} in ${lookedAt}`;
  const fix = 'Make every producer and every token write an id in the same way, such as a UUID in lower case.';
  return warning('case', `${found}, such as ${twins[0]!.slice(0, 2).join(' and ')}.`, fix);
}

/** Pages from all over the table, so that a producer that went wrong only lately shows too. */
async function sampleOfNames(sql: Sql): Promise<Sample> {
  const [size] = await sql.query<{ pages: number }>(
    `select pg_relation_size('requite.names') / current_setting('block_size')::bigint as pages`,
  );
  const percent = Math.min(100, (100 * doctorLimits.samplePages) / size!.pages);
  const rows = await sql.query<{ id: string }>(
    'select user_id as id from requite.names tablesample system ($1) repeatable (0)',
    [percent],
  );
  return { ids: rows.map(({ id }) => id), isWhole: percent === 100 };
}

/** A sample seldom holds both spellings, so the other one is looked up. */
async function knownTwins(shards: Shards, map: ShardMap, ids: string[]): Promise<string[]> {
  const lowered = ids.filter((id) => id !== id.toLowerCase()).map((id) => id.toLowerCase());
  const raised = ids.filter((id) => id !== id.toUpperCase()).map((id) => id.toUpperCase());
  const wanted = map.byOwner(
    [lowered, raised].flatMap((spellings) => spellings.slice(0, doctorLimits.twinLookUps)),
    bucketOfUser,
  );
  const rows = await shards.each([...wanted.keys()], (sql, shard) =>
    sql.query<{ id: string }>('select user_id as id from requite.names where owner = any ($1)', [
      wanted.get(shard)!.map(userKey),
    ]),
  );
  return rows.flat().map(({ id }) => id);
}

/** The spellings of each id that has several. */
function twinsAmong(ids: Set<string>): string[][] {
  const spellings = new Map<string, string[]>();
  for (const id of ids) {
    const folded = id.toLowerCase();
    if (!spellings.has(folded)) spellings.set(folded, []);
    spellings.get(folded)!.push(id);
  }
  return [...spellings.values()].filter((written) => written.length > 1);
}
