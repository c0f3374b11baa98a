// Finds the pairs for which the rules that came after format 1 can give another result. With likes alone, the order
// within a millisecond does not matter. So they are the pairs with any other event, a note, or a record that it refused.
import { randomBytes } from 'node:crypto';
import { type Pair, pairKey } from '../../schemas/pair.ts';
import { isLike, type PairEvent, pairOfEvent } from '../../schemas/pair-event.ts';
import { hashOf } from '../../stores/hash.ts';
import type { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { within } from '../../stores/kafka/names.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import type { WorkerPosition } from '../../streams/consumer/position.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { type MarkedEvent, type MarkedEvents, replayMarked } from './refused.ts';

const sieveBits = 2 ** 27; // 16 MB. A pair that passes by chance is only looked at for nothing.
const pairsPerPage = 2_000;

export interface PairEvents {
  pair: Pair;
  events: MarkedEvent[];
}

/** Gives all their events in a range of the log, in pages. They are sorted in a scratch table, so memory is bounded. */
export async function* changedPairs(eventLog: EventLog, sql: Sql, range: OffsetRange): AsyncGenerator<PairEvents[]> {
  const sieve = new Uint8Array(sieveBits / 8);
  const bitOf = (event: PairEvent): number => hashOf(pairKey(pairOfEvent(event))) % sieveBits;
  const eventsIn = ({ swipes, blocks }: MarkedEvents): MarkedEvent[] =>
    swipes.concat(blocks.filter(({ type }) => type !== 'erase'));
  let isEmpty = true;
  for await (const batch of replayMarked(eventLog, range, ({ type }) => isLike(type))) {
    for (const bit of eventsIn(batch)
      .filter(({ type, note, wasRefused }) => wasRefused || note !== undefined || (type !== 'pass' && !isLike(type)))
      .map(bitOf)) {
      sieve[bit >>> 3]! |= 1 << (bit & 7);
      isEmpty = false;
    }
  }
  if (isEmpty) return;
  const hasBit = (bit: number): boolean => (sieve[bit >>> 3]! & (1 << (bit & 7))) !== 0;
  const passesSieve = (event: PairEvent): boolean => hasBit(bitOf(event));
  const table = `requite.scratch_${randomBytes(6).toString('hex')}`;
  await sql.query(
    `create unlogged table ${table} (pair text collate "C", event json); create index on ${table} (pair)`,
  );
  try {
    for await (const batch of replayMarked(eventLog, range, passesSieve)) {
      const rows = eventsIn(batch)
        .filter(passesSieve)
        .map((event) => ({ pair: pairKey(pairOfEvent(event)), event }));
      await sql.query(`insert into ${table} select * from json_populate_recordset(null::${table}, $1)`, [
        JSON.stringify(rows),
      ]);
    }
    yield* pagesOf(sql, table);
  } finally {
    await sql.query(`drop table ${table}`);
  }
}

/** Of a run that was killed. They name people, and no purge looks there. */
export async function dropScratchTables(db: Database): Promise<void> {
  const tables = await db.query<{ name: string }>(
    `select tablename as name from pg_tables where schemaname = $1 and tablename ~ '^scratch_[0-9a-f]{12}$'`,
    [db.schema],
  );
  for (const { name } of tables) await db.query(`drop table if exists requite.${name}`);
}

async function* pagesOf(sql: Sql, table: string): AsyncGenerator<PairEvents[]> {
  for (let after = ''; ; ) {
    const rows = await sql.query<{ pair: string; events: MarkedEvent[] }>(
      `select pair, json_agg(event) as events from ${table} where pair > $1 group by pair order by pair limit ${pairsPerPage}`,
      [after],
    );
    if (rows.length === 0) return;
    yield rows.map(({ events }) => ({ pair: pairOfEvent(events[0]!), events }));
    after = rows.at(-1)!.pair;
  }
}

/** What the matcher has dealt with, of what the log still holds. The rest is news, and is announced as such. */
export async function consumedRange(admin: KafkaAdmin, { topics, checkpoints }: WorkerPosition): Promise<OffsetRange> {
  const from = await admin.starts(topics);
  const reached = await checkpoints();
  return {
    from,
    to: Object.fromEntries(Object.entries(from).map(([name, start]) => [name, Math.max(start, reached[name] ?? 0)])),
  };
}

/** Those that format 1 refused for a flaw. */
export async function refusedErasures(eventLog: EventLog, { from, to }: OffsetRange): Promise<PairEvent[]> {
  const erasures: PairEvent[] = [];
  const range = { from, to: within(to, ['block-events']) };
  for await (const { blocks } of replayMarked(eventLog, range, ({ type }) => type === 'erase')) {
    erasures.push(...blocks.filter(({ wasRefused }) => wasRefused));
  }
  return erasures;
}
