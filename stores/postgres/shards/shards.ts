import { RequiteError } from '../../../schemas/errors.ts';
import { limits } from '../../limits.ts';
import { required, type Settings } from '../../settings.ts';
import { Database, type Sql, sqlStateOf } from '../database.ts';
import { Arrears } from './arrears.ts';
import { ShardMap, type StoredMap } from './map.ts';

const outdatedMap = 'RQ001';
const noShards: ReadonlySet<number> = new Set();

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
  readonly #away: readonly number[];
  readonly #arrears: Arrears;
  #map: ShardMap | undefined;
  #askedAtMs = 0;

  /** The second form is for `without`. */
  constructor(given: Settings | { whole: Shards; away: readonly number[] }, timeoutMs?: number) {
    if ('whole' in given) {
      const { whole, away } = given;
      this.primaries = whole.primaries;
      this.replicas = whole.replicas;
      this.#arrears = whole.#arrears;
      this.#away = away;
      this.#map = whole.#map && new ShardMap(whole.#map.stored, away);
      return;
    }
    const urls = [required(given, 'databaseUrl'), ...(given.shardUrls?.split(' ') ?? [])];
    const replicaUrls = [given.replicaUrl, ...(given.shardReplicaUrls?.split(' ') ?? [])];
    this.primaries = urls.map((url) => new Database(url, given, timeoutMs));
    this.replicas = replicaUrls.map((url) =>
      url && url !== '-' ? new Database(url, given, limits.replicaTimeoutMs) : undefined,
    );
    this.#arrears = new Arrears(this.primaries);
    this.#away = [];
  }

  /** Spares count, since the map may name them at any moment. */
  get isSharded(): boolean {
    return this.primaries.length > 1;
  }

  /** For what every shard has a copy of. It asks the first that answers. */
  readonly any: Sql = {
    query: async <Row>(text: string, values?: unknown[], timeoutMs?: number): Promise<Row[]> => {
      const serving = (this.#map?.serving ?? [0]).map((shard) => this.primary(shard));
      let failure: unknown;
      for (const db of serving.sort((one, other) => Number(one.isSuspect) - Number(other.isSuspect))) {
        try {
          return await db.query<Row>(text, values, timeoutMs);
        } catch (error) {
          if (!db.isSuspect) throw error;
          failure = error;
        }
      }
      throw failure;
    },
  };

  /** The members that have failed, and have answered no probe since. It asks no other. */
  async down(): Promise<number[]> {
    const suspects = (this.#map?.members ?? []).filter((shard) => this.primary(shard).isSuspect);
    const answers = await Promise.all(suspects.map((shard) => this.primary(shard).answers()));
    return suspects.filter((_, at) => !answers[at]);
  }

  /**
   * The same connections, with a map that leaves these shards out: what is routed to them is neither written nor read, and no
   * error says so. Whoever uses it must move no checkpoint.
   */
  without(away: readonly number[]): Shards {
    return away.length > 0 ? new Shards({ whole: this, away }) : this;
  }

  /** The shards that can't be believed now, since they are down or lack what waited for them. */
  async unfit(): Promise<ReadonlySet<number>> {
    const { shards } = (this.#map ?? (await this.map())).stored;
    return shards > 1 ? this.#arrears.unfit(shards) : noShards;
  }

  primary(shard: number): Database {
    return this.primaries[shard]!;
  }

  /** It may be a little outdated. */
  async map(): Promise<ShardMap> {
    if (!this.#map) return this.reload();
    const isOld = this.isSharded && performance.now() - this.#askedAtMs > limits.shardMapCacheMs;
    if (isOld) this.reload().catch(() => {});
    return this.#map;
  }

  /** The newest map of the members that answer. Each keeps a copy, so that any of them can be lost. */
  async reload(): Promise<ShardMap> {
    this.#askedAtMs = performance.now();
    const answers = await Promise.allSettled(this.primaries.slice(0, this.#map?.stored.shards).map(storedMap));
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
    if (newest.version !== this.#map?.version) this.#map = new ShardMap(newest, this.#away);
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

  /** What one of these shards finds. A shard that fails matters only if no other has it. */
  async find<T>(
    shards: readonly number[],
    look: (db: Database, shard: number) => Promise<T | undefined>,
  ): Promise<T | undefined> {
    const looks = shards.map((shard) => look(this.primary(shard), shard));
    for (const answer of await Promise.allSettled(looks)) {
      if (answer.status === 'fulfilled' && answer.value !== undefined) return answer.value;
    }
    await Promise.all(looks);
    return undefined;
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
