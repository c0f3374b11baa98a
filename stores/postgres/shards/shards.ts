import { RequiteError } from '../../../schemas/errors.ts';
import { limits } from '../../limits.ts';
import { required, type Settings } from '../../settings.ts';
import { Database, type Sql, sqlStateOf } from '../database.ts';
import { ShardMap, type StoredMap } from './map.ts';

const outdatedMap = 'RQ001';

/** A condition for any statement that was routed by this map. It fails the statement if the shard has a newer one. */
export function routedBy(map: ShardMap): string {
  return `requite.accepts_map(${map.version})`;
}

/** Like `Promise.all`, but none is still under way when a failure is reported. */
export async function allEnded<T>(works: Promise<T>[]): Promise<T[]> {
  if (works.length > 1) await Promise.allSettled(works);
  return Promise.all(works);
}

/** The PostgreSQL servers. Shard 0 also holds all that is not sharded. Making it connects to nothing. */
export class Shards {
  /** Of every shard that the settings name. Those beyond the map's are spares. */
  readonly primaries: Database[];
  readonly replicas: (Database | undefined)[];
  #map: ShardMap | undefined;
  #askedAtMs = 0;

  constructor(settings: Settings, timeoutMs?: number) {
    const urls = [required(settings, 'databaseUrl'), ...(settings.shardUrls?.split(' ') ?? [])];
    const replicaUrls = [settings.replicaUrl, ...(settings.shardReplicaUrls?.split(' ') ?? [])];
    this.primaries = urls.map((url) => new Database(url, settings, timeoutMs));
    this.replicas = replicaUrls.map((url) =>
      url && url !== '-' ? new Database(url, settings, limits.replicaTimeoutMs) : undefined,
    );
  }

  primary(shard: number): Database {
    return this.primaries[shard]!;
  }

  /** It may be a little outdated. */
  async map(): Promise<ShardMap> {
    if (!this.#map) return this.reload();
    const isOld = this.primaries.length > 1 && performance.now() - this.#askedAtMs > limits.shardMapCacheMs;
    if (isOld) this.reload().catch(() => {});
    return this.#map;
  }

  /** The newest map of the members that answer. Each keeps a copy, so that any of them can be lost. */
  async reload(): Promise<ShardMap> {
    this.#askedAtMs = performance.now();
    const answers = await Promise.allSettled(this.primaries.slice(0, this.#map?.members.length).map(storedMap));
    const failures = answers.flatMap((answer) => (answer.status === 'rejected' ? [answer.reason] : []));
    const maps = answers.flatMap((answer) => (answer.status === 'fulfilled' && answer.value ? [answer.value] : []));
    const [newest] = maps.sort((one, other) => other.version - one.version);
    const misplaced = failures.find((error) => error?.code === 'BAD_SETTING');
    if (misplaced || !newest) {
      throw misplaced ?? failures[0] ?? new RequiteError('UNAVAILABLE', 'The database is being set up.');
    }
    if (newest.shards > this.primaries.length) {
      const state = `This namespace has ${newest.shards} shards, and the settings name ${this.primaries.length}.`;
      throw new RequiteError('BAD_SETTING', `${state} List the others in REQUITE_SHARD_URLS.`);
    }
    if (newest.version !== this.#map?.version) this.#map = new ShardMap(newest);
    return this.#map;
  }

  /** Runs repeatable work, and runs it again if a shard finds that its map was outdated. */
  async routed<T>(work: (map: ShardMap) => Promise<T>): Promise<T> {
    let map = await this.map();
    for (let tries = 1; ; tries++) {
      try {
        return await work(map);
      } catch (cause) {
        if (sqlStateOf(cause) !== outdatedMap) throw cause;
        if (tries > 6) throw new RequiteError('UNAVAILABLE', 'The shard map keeps changing.', { cause });
      }
      map = await this.reload();
    }
  }

  /** On all of these shards at once. */
  each<T>(shards: readonly number[], work: (db: Database, shard: number) => Promise<T>): Promise<T[]> {
    return allEnded(shards.map((shard) => work(this.primary(shard), shard)));
  }

  async close(): Promise<void> {
    await Promise.all([...this.primaries, ...this.replicas].map((db) => db?.close()));
  }
}

export async function storedMap(sql: Sql, shard: number): Promise<StoredMap | undefined> {
  const [row] = await sql.query<{ shard: number; map: StoredMap }>(
    'select shard, map from requite.shard_map',
    [],
    limits.replicaTimeoutMs,
  );
  if (!row || row.shard === shard) return row?.map;
  const advice = 'Keep REQUITE_DATABASE_URL and REQUITE_SHARD_URLS in the order in which the shards were added.';
  throw new RequiteError('BAD_SETTING', `The server named as shard ${shard} holds shard ${row.shard}. ${advice}`);
}
