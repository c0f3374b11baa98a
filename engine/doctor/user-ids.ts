// Ids are opaque, so a UUID that one app writes in upper case is another user, who matches nobody.
import { type EditionKey, editionId } from '../../projections/core/edition-table.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { isNotSetUp } from '../../stores/postgres/processes.ts';
import { Shards } from '../../stores/postgres/shards/shards.ts';
import type { Settings } from '../../stores/settings.ts';
import { countOf } from '../format.ts';
import { about, type Finding, ok, type Verdict, warning } from './finding.ts';
import { doctorLimits } from './limits.ts';

interface Sample {
  /** The user ids in each row. */
  rows: string[][];
  isWhole: boolean;
}

const noRows: Sample = { rows: [], isWhole: true };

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
  const db = shards.primary(0);
  const { serving } = await shards.map();
  const events = await shards.each(serving, (shard) => sample(shard, 'requite.pair_events', 'actor, target'));
  const profileTable = await liveProfileTable(db);
  const profiles = profileTable ? await sample(db, profileTable, 'user_id') : noRows;
  const samples = [...events, profiles];
  const ids = new Set(samples.flatMap(({ rows }) => rows.flat()));
  if (profileTable && !profiles.isWhole) {
    for (const id of await twinsWithProfile(db, profileTable, [...ids])) ids.add(id);
  }

  const eventCount = events.reduce((sum, { rows }) => sum + rows.length, 0);
  const extent = samples.every(({ isWhole }) => isWhole) ? 'all' : 'a sample of';
  const lookedAt = `${extent} ${countOf(eventCount, 'event')} and ${countOf(profiles.rows.length, 'profile')}`;
  const twins = twinsAmong(ids);
  if (twins.length === 0) return ok('case', `No two differ only by case, in ${lookedAt}.`);
  const found = `Some differ only by case, and so are different users: ${countOf(twins.length, 'id')} in ${lookedAt}`;
  const fix = 'Make every producer and every token write an id in the same way, such as a UUID in lower case.';
  return warning('case', `${found}, such as ${twins[0]!.slice(0, 2).join(' and ')}.`, fix);
}

async function liveProfileTable(sql: Sql): Promise<string | undefined> {
  const [edition] = await sql.query<EditionKey>(
    `select projection, number, version from requite.editions where projection = 'profiles' and state = 'live'`,
  );
  return edition && `requite.${editionId(edition)}`;
}

/** Pages from all over the table, so that a producer that went wrong only lately shows too. */
async function sample(sql: Sql, table: string, columns: string): Promise<Sample> {
  try {
    const [size] = await sql.query<{ pages: number }>(
      `select pg_relation_size('${table}') / current_setting('block_size')::bigint as pages`,
    );
    const percent = Math.min(100, (100 * doctorLimits.samplePages) / size!.pages);
    const rows = await sql.query<{ ids: string[] }>(
      `select array[${columns}] as ids from ${table} tablesample system ($1) repeatable (0)`,
      [percent],
    );
    return { rows: rows.map(({ ids }) => ids), isWhole: percent === 100 };
  } catch (error) {
    if (isNotSetUp(error)) return noRows;
    throw error;
  }
}

/** A sample seldom holds both spellings, so the other one is looked up. */
async function twinsWithProfile(sql: Sql, table: string, ids: string[]): Promise<string[]> {
  const lowered = ids.filter((id) => id !== id.toLowerCase()).map((id) => id.toLowerCase());
  const raised = ids.filter((id) => id !== id.toUpperCase()).map((id) => id.toUpperCase());
  const wanted = [lowered, raised].flatMap((spellings) => spellings.slice(0, doctorLimits.twinLookUps));
  const rows = await sql.query<{ id: string }>(`select user_id as id from ${table} where user_id = any ($1)`, [wanted]);
  return rows.map(({ id }) => id);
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
