import { type ReadSide, readSideOn } from '../projections/read-side.ts';
import { prepareStandby } from '../standby/state.ts';
import { KafkaAdmin } from '../stores/kafka/admin.ts';
import { limits } from '../stores/limits.ts';
import type { Log } from '../stores/log.ts';
import { hasWalFunctions, withoutWal } from '../stores/postgres/capabilities.ts';
import type { Database } from '../stores/postgres/database.ts';
import { ensureShards } from '../stores/postgres/shards/set-up.ts';
import { Shards } from '../stores/postgres/shards/shards.ts';
import { Redis } from '../stores/redis/redis.ts';
import { openRegistry } from '../stores/registry/registry.ts';
import type { Settings } from '../stores/settings.ts';
import { Wakeups } from '../stores/wakeup.ts';
import { SchemaCache } from '../streams/codec/schema-cache.ts';
import { EventLog } from '../streams/event-log.ts';
import { trustIfNew } from '../streams/matcher/phase.ts';
import { ensureTopics } from '../streams/topics/ensure-topics.ts';
import { pinTopics } from '../streams/topics/pin-topics.ts';
import { SameStoresCheck } from './same-stores/check.ts';

/** The connections that one process shares. They are wired to the lower layers from here. Making it connects to nothing. */
export class Connections {
  readonly settings: Settings;
  readonly log: Log;
  readonly shards: Shards;
  /** Shard 0, which holds all that is not sharded. */
  readonly db: Database;
  readonly redis: Redis;
  readonly admin: KafkaAdmin;
  readonly schemas: SchemaCache;
  readonly eventLog: EventLog;
  readonly readSide: ReadSide;
  /** Wakes this process's relays. */
  readonly outboxWakeups = new Wakeups();
  readonly sameStores: SameStoresCheck;
  #hasTopics = false;
  #hasSameStores = false;
  #knowsWal = false;
  #isPinned = false;
  #preparing: Promise<void> | undefined;

  constructor(settings: Settings, log: Log, { usesRedis = Boolean(settings.redisUrl) } = {}) {
    this.settings = settings;
    this.log = log;
    this.shards = new Shards(settings);
    this.db = this.shards.primary(0);
    this.redis = new Redis(settings, limits.redisTimeoutMs);
    this.admin = new KafkaAdmin(settings);
    this.schemas = new SchemaCache(openRegistry(settings));
    this.eventLog = new EventLog(this.admin, this.schemas, log);
    this.readSide = readSideOn(settings, this.shards, this.redis);
    this.sameStores = new SameStoresCheck(settings, this.shards, usesRedis ? this.redis : undefined, log);
  }

  /** Sets up whatever is missing. Workers call it after every failure too, since the database may have been wiped. */
  prepare(): Promise<void> {
    this.#preparing ??= this.#prepare().finally(() => {
      this.#preparing = undefined;
    });
    return this.#preparing;
  }

  async close(): Promise<void> {
    this.admin.close();
    await Promise.all([this.shards.close(), this.redis.close()]);
  }

  async #warnIfNoWal(db: Database, shard: number): Promise<void> {
    if (!(await hasWalFunctions(db)))
      this.log.warn({ shard }, `PostgreSQL's WAL functions can't be used. ${withoutWal}`);
  }

  async #prepare(): Promise<void> {
    if (!this.#hasTopics) await ensureTopics(this.admin, this.log);
    this.#hasTopics = true;
    // A mistyped database looks like a wiped one, and the next step would create it.
    if (!this.#hasSameStores) await this.sameStores.beforeStart();
    this.#hasSameStores = true;
    const map = await ensureShards(this.shards);
    const down = await this.shards.down();
    const serving = map.serving.filter((shard) => !down.includes(shard));
    if (!this.#knowsWal) await this.shards.each(serving, (db, shard) => this.#warnIfNoWal(db, shard));
    this.#knowsWal = true;
    if (!down.includes(0) || !this.#isPinned) {
      await pinTopics(this.db, this.admin, this.log);
      await this.schemas.pin(this.db);
      await this.readSide.editionTable.rows(); // Known from now on, should shard 0 go down.
    }
    this.#isPinned = true;
    if (this.settings.standbyOf) await prepareStandby(this.admin, this.shards.without(down), this.log);
    await this.shards.each(serving, (db) => trustIfNew(db, this.admin));
  }
}
