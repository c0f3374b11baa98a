import { messageOf } from '../../schemas/errors.ts';
import { limits } from '../../stores/limits.ts';
import type { Log } from '../../stores/log.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import type { Settings } from '../../stores/settings.ts';
import { sleep } from '../../stores/timing.ts';

/** How far the primary had come. The generation tells a replica that follows another history. */
interface Mark {
  /** Null if it has no WAL functions. Then no replica can be shown to have caught up. */
  lsn: string | null;
  generation: string;
  trusted: boolean;
}

/** Runs a read on one of a shard's servers. */
export type ShardReader = <T>(shard: number, work: (sql: Sql) => Promise<T>) => Promise<T>;

/** Lets reads go to a shard's replica, but only once it has replayed all that the primary had committed before. */
export class Fence {
  readonly #shards: Shards;
  readonly #isOn: boolean;
  readonly #log: Log;
  readonly #lagging = new Set<number>();
  readonly #probing = new Set<number>();

  constructor(shards: Shards, { fence }: Pick<Settings, 'fence'>, log: Log) {
    this.#shards = shards;
    this.#isOn = fence;
    this.#log = log;
  }

  /** Its reads see all that is committed now. Any other shard than those named is read on its primary. */
  async readerOf(shards: readonly number[]): Promise<ShardReader> {
    const marks = new Map<number, Mark>();
    const fenced = shards.filter((shard) => this.#isOn && this.#shards.replicas[shard]);
    await this.#shards.each(fenced, async (db, shard) => marks.set(shard, await markOf(db)));
    return (shard, work) => this.#read(shard, marks.get(shard), work);
  }

  async #read<T>(shard: number, mark: Mark | undefined, work: (sql: Sql) => Promise<T>): Promise<T> {
    const db = this.#shards.primary(shard);
    const replica = this.#shards.replicas[shard];
    if (replica && !this.#isOn) return work(replica).catch(() => work(db));
    if (!replica || !mark?.lsn) return work(db);
    if (this.#lagging.has(shard)) void this.#probe(shard, replica, mark);
    if (this.#lagging.has(shard) || !mark.trusted) return work(db);
    try {
      // One connection for both, since the replica's address may stand for several servers.
      return await replica.transaction(async (sql) => {
        await reach(sql, mark);
        return work(sql);
      });
    } catch (error) {
      this.#lagging.add(shard);
      this.#log.debug({ shard, reason: messageOf(error) }, 'Checking likes on the primary until the replica is back.');
      return work(db);
    }
  }

  /** In the background, so that a replica that is behind or dead costs the batches nothing. */
  async #probe(shard: number, replica: Database, mark: Mark): Promise<void> {
    if (this.#probing.has(shard)) return;
    this.#probing.add(shard);
    try {
      await reach(replica, mark);
      this.#lagging.delete(shard);
    } catch {
      await sleep(limits.fenceWaitMs);
    }
    this.#probing.delete(shard);
  }
}

async function markOf(primary: Sql): Promise<Mark> {
  // The flush LSN: the insert LSN can point past anything that a replica could replay.
  const [mark] = await primary.query<Mark>(
    prepared(`select requite.flushed_lsn()::text as lsn, generation, phase <> 'unverified' as trusted
     from requite.engine_state`),
  );
  return mark!;
}

async function reach(sql: Sql, { lsn, generation }: Mark): Promise<void> {
  const deadline = performance.now() + limits.fenceWaitMs;
  for (let tries = 0; ; tries++) {
    const reached = await sql.query(
      prepared('select from requite.engine where pg_last_wal_replay_lsn() >= $1::pg_lsn and generation = $2'),
      [lsn, generation],
      limits.fenceWaitMs * 2,
    );
    if (reached.length > 0) return;
    if (performance.now() > deadline) throw new Error(`the replica is more than ${limits.fenceWaitMs} ms behind`);
    await sleep(Math.min(1 + tries, 10));
  }
}
