// A process on other stores than the rest would take its share of the partitions, and their results would go missing.
import { hasCode, messageOf, RequiteError } from '../../schemas/errors.ts';
import { type GroupMember, knownMembers, type ProcessIdentity } from '../../stores/kafka/group-members.ts';
import { limits } from '../../stores/limits.ts';
import type { Log } from '../../stores/log.ts';
import { isNotSetUp, processesOnRedis, reportedProcesses } from '../../stores/postgres/processes.ts';
import { type Shards, storedMap } from '../../stores/postgres/shards/shards.ts';
import { processesWithKey } from '../../stores/redis/process-keys.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import type { Settings } from '../../stores/settings.ts';
import { sleep } from '../../stores/timing.ts';
import { sameStoresLimits } from './limits.ts';

/** A store that knows none of the running processes. It is the wrong one, unless they are dead or it was just wiped. */
interface Doubt {
  error: RequiteError;
  /** After this long the dead are gone, and the living have reported again. */
  settlesInMs: number;
}

type Counts = (process: ProcessIdentity) => boolean;

// Each role that has workers has one of these.
const groups = ['matcher', 'relay', 'sweeper', 'reconciler'];
const regionGroups = [...groups, 'region-mover'];

/** Compares this process's stores with those of the others that run. It only reads. */
export class SameStoresCheck {
  readonly #settings: Settings;
  readonly #shards: Shards;
  readonly #redis: Redis | undefined;
  readonly #log: Log;
  /** By store, the processes that were found there. A later wipe then raises no doubt, even if they are cut off. */
  readonly #found = new Map<number | 'redis', string[]>();

  /** `redis` is left out for a process that uses none. */
  constructor(settings: Settings, shards: Shards, redis: Redis | undefined, log: Log) {
    this.#settings = settings;
    this.#shards = shards;
    this.#redis = redis;
    this.#log = log;
  }

  /** Rejects with BAD_SETTING if the running processes use other stores. It waits only while there is doubt. */
  beforeStart(): Promise<void> {
    return this.#check(() => true);
  }

  /** Two that start together don't see each other. So each goes on looking at its elders, and the younger one yields. */
  async watch(self: ProcessIdentity, stop: AbortSignal): Promise<void> {
    const isElder: Counts = ({ id, startedAtMs }) =>
      startedAtMs === self.startedAtMs ? id < self.id : startedAtMs < self.startedAtMs;
    let waitMs: number = sameStoresLimits.firstWatchMs;
    while (!stop.aborted) {
      await sleep(waitMs, stop);
      waitMs = Math.min(waitMs * 2, sameStoresLimits.slowestWatchMs);
      await this.#check(isElder, stop).catch((error) => {
        if (hasCode(error, 'BAD_SETTING')) throw error; // The workers report a store that is down.
      });
    }
  }

  async #check(counts: Counts, stop?: AbortSignal): Promise<void> {
    let doubtSinceMs: number | undefined;
    while (!stop?.aborted) {
      const askedAtMs = performance.now();
      const doubt = (await this.#doubtDatabases(counts, stop)) ?? (await this.#doubtRedis(counts));
      if (!doubt) return;
      if (doubtSinceMs === undefined) {
        doubtSinceMs = performance.now();
        if (!stop) this.#log.warn({}, 'Other processes seem to run on other stores. Waiting to see if they are alive.');
      }
      if (askedAtMs - doubtSinceMs > doubt.settlesInMs) throw doubt.error;
      await sleep(sameStoresLimits.pollMs, stop);
    }
  }

  async #doubtDatabases(counts: Counts, stop?: AbortSignal): Promise<Doubt | undefined> {
    const all = await knownMembers(this.#settings, this.#settings.region ? regionGroups : groups, stop);
    const members = all.filter(counts);
    if (members.length === 0) return undefined;
    for (let shard = 0, shardCount = await this.#shardCount(); shard < shardCount; shard++) {
      const lookUp = (ids: string[]): Promise<string[]> => reportedProcesses(this.#shards.primary(shard), ids);
      const isDown = (error: unknown): boolean | Promise<never> =>
        (shard > 0 && this.#shards.primary(shard).isSuspect) || Promise.reject(error);
      if (!(await this.#knowsAny(shard, members, lookUp).catch(isDown))) return databaseDoubt(shard, members);
    }
    return undefined;
  }

  /** Nobody reports to a spare. Too short a list of shards has an error of its own, later. */
  async #shardCount(): Promise<number> {
    const map = await storedMap(this.#shards.primary(0), 0).catch((error) =>
      isNotSetUp(error) ? undefined : Promise.reject(error),
    );
    return Math.min(map?.shards ?? 1, this.#shards.primaries.length);
  }

  /** The database lists the others here, since a process that only serves the API is in no group. */
  async #doubtRedis(counts: Counts): Promise<Doubt | undefined> {
    const redis = this.#redis;
    if (!redis) return undefined;
    const others = (await processesOnRedis(this.#shards.primary(0))).filter(counts);
    if (others.length === 0) return undefined;
    const settlesInMs = limits.workerGoneMs + sameStoresLimits.expiryMarginMs;
    try {
      if (await this.#knowsAny('redis', others, (ids) => processesWithKey(redis, ids))) return undefined;
      return { error: refusal('Redis', 'REQUITE_REDIS_URL', 'host and database number'), settlesInMs };
    } catch (cause) {
      const message = `${messageOf(cause)}. The running processes reach theirs, so check REQUITE_REDIS_URL.`;
      return { error: new RequiteError('UNAVAILABLE', message, { cause }), settlesInMs };
    }
  }

  async #knowsAny(
    store: number | 'redis',
    processes: ProcessIdentity[],
    lookUp: (ids: string[]) => Promise<string[]>,
  ): Promise<boolean> {
    const ids = [...new Set(processes.map(({ id }) => id))];
    const foundBefore = (this.#found.get(store) ?? []).filter((id) => ids.includes(id));
    const unknown = ids.filter((id) => !foundBefore.includes(id));
    const found = unknown.length > 0 ? [...foundBefore, ...(await lookUp(unknown))] : foundBefore;
    if (found.length > 0) this.#found.set(store, found);
    return found.length > 0;
  }
}

function databaseDoubt(shard: number, members: GroupMember[]): Doubt {
  const goneInMs = Math.max(...members.map(({ lingersMs }) => lingersMs)) + sameStoresLimits.expiryMarginMs;
  const store = shard === 0 ? 'database' : `database for shard ${shard}`;
  const variable = shard === 0 ? 'REQUITE_DATABASE_URL' : 'REQUITE_SHARD_URLS';
  return {
    error: refusal(store, variable, 'host and database name'),
    settlesInMs: Math.max(goneInMs, sameStoresLimits.healMs),
  };
}

function refusal(store: string, variable: string, parts: string): RequiteError {
  const cause = `This namespace's running processes use another ${store} than the one that ${variable} names.`;
  const wayOut = `Correct its ${parts}. If it is right, stop those processes first, or set another REQUITE_NAMESPACE.`;
  return new RequiteError('BAD_SETTING', `${cause} ${wayOut}`);
}
