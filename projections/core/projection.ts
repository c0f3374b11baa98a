import { RequiteError } from '../../schemas/errors.ts';
import type { Topic } from '../../schemas/topics.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange, Offsets } from '../../stores/offsets.ts';
import type { Database } from '../../stores/postgres/database.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import type { Settings } from '../../stores/settings.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import type { EventLog } from '../../streams/event-log.ts';
import type { ErasedUsers } from '../../streams/matcher/erased-users.ts';
import type { Names } from './names.ts';

/** What a projection can be built on. */
export interface Stores {
  settings: Settings;
  shards: Shards;
  /** Shard 0, which lists the editions. */
  db: Database;
  redis: Redis;
  erased: ErasedUsers;
  names: Names;
  /** Another projection, in the edition that serves. */
  live<M extends Model>(projection: Projection<M>): Promise<M>;
}

/** One copy of a projection. A rebuild makes the next edition beside the one that serves. */
export interface Edition {
  /** Prefixes its keys and names its table: `likes_v1_0`. */
  id: string;
  options: unknown;
}

/** The code that writes and reads one stored format of a projection. */
export interface ProjectionVersion<M extends Model = Model> {
  version: number;
  model(stores: Stores, edition: Edition): M;
}

export interface Projection<M extends Model = Model> extends ProjectionVersion<M> {
  /** Small letters only. */
  name: string;
  /**
   * The versions that the last release stored, from the projection's `previous/` folder. Such an edition serves and stays
   * current until the new one has been built beside it. With no code for it, reads fail until then.
   */
  previous?: readonly ProjectionVersion<M>[];
  topics: readonly Topic[];
  ownsDeadLetters?: readonly Topic[];
  /** The topics whose events the API writes itself, for read-your-writes. By default all. */
  writtenAtOnce?: readonly Topic[];
  skipsPasses?: boolean;
  /** It waits while matching or blocks are far behind. */
  lowPriority?: boolean;
}

/** A table whose column `owner` holds the key of the user on whose shard each row lies, or null if it lies on all. */
export interface ShardedTable {
  /** With its schema. */
  name: string;
  /** An ON CONFLICT clause that makes one row of `stored` and `excluded`, whichever came first. */
  merge: string;
  /** Creates it, and the rest of its edition, if they are missing. */
  createOn(db: Database): Promise<void>;
}

/** Where an edition keeps its data, and with it its checkpoints. */
export interface Storage {
  /** Its parts in PostgreSQL, which move when a shard is added. */
  readonly tables: readonly ShardedTable[];
  /** Creates what is missing. */
  open(): Promise<void>;
  checkpoints(): Promise<Offsets>;
  /** Lets readers in, if the checkpoints have reached `targets`. Returns whether they are let in. */
  markReady(targets: Offsets): Promise<boolean>;
  markUnready(): Promise<void>;
  /** It may look at only a part of the store each time. */
  isReady(): Promise<boolean>;
  drop(): Promise<void>;
  /** For one outage: wraps each write that runs ahead of the checkpoints, up to `to`. */
  ahead?(): (to: Offsets, write: () => Promise<void>) => Promise<void>;
}

/** Takes many batches, and writes them as one. It is used once. */
export interface Loader {
  add(events: Events): Promise<void>;
  isFull(): boolean;
  /** As `write` would, for all that was added. */
  commit(range: OffsetRange): Promise<void>;
}

/** An edition's writer and reader. */
export interface Model {
  storage: Storage;
  /**
   * The result must not depend on order across partitions, nor on repeats. With `range`, the checkpoints move too, and
   * it throws `StoreRewound` if they are behind `range.from`. The API and the reconciler write without.
   */
  write(events: Events, range?: OffsetRange): Promise<void>;
  /** For a rebuild, if the model can load in bulk from this position on. */
  loader?(from: Offsets): Promise<Loader | undefined>;
  /** For a model that must write to the log. Its worker calls this once it has no backlog. */
  repairLog?(eventLog: EventLog): Promise<void>;
  /** Describes each of these events whose effect is not in the store. Writing them again repairs that. */
  missing(events: Events): Promise<string[]>;
  /** Removes these users' own data, and any mention of their ids. It must cost no more than that data: a request waits for it. */
  forget(users: UserId[]): Promise<void>;
  /** Every few hours. It may go through everything, as to apply the limits of age. */
  sweep?(nowMs: number, signal?: AbortSignal): Promise<void>;
}

export function notReady(id: string): RequiteError {
  return new RequiteError(
    'UNAVAILABLE',
    `The projection ${id} is catching up with the log, or no worker is filling it.`,
  );
}
