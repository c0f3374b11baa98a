import { eventIdSource } from '../../schemas/ids.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { ByteWriter } from '../../stores/bytes.ts';
import { Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { bucketOf } from '../core/buckets.ts';
import type { PackedLog } from '../core/packed/packed-log.ts';
import { cacheName, tailName } from '../core/packed/tails.ts';
import type { Stores } from '../core/projection.ts';
import { notReady } from '../core/projection.ts';
import { projectionLimits } from '../limits.ts';
import type { Entry } from './entries.ts';
import { lowWordOf, unpackEntries } from './entries.ts';
import { buildIndex, slotIn, stepsIn } from './step-index.ts';
import type { Step } from './steps.ts';
import { byOther, stepsOf, withEntries } from './steps.ts';

const lookUp = new Script(new URL('./look-up.lua', import.meta.url));
const fill = new Script(new URL('./fill-cache.lua', import.meta.url));
/** Two short reads for a person cost Redis about as much as sending this many bytes. */
const wholeBytesPerPerson = 512;

/** Answers from a user's tail and a cached index of their chunks, so that no request costs more as a history grows. */
export class HistoryCache {
  readonly #stores: Pick<Stores, 'redis' | 'erased'>;
  readonly #log: PackedLog<Entry>;
  readonly #nextLease = eventIdSource();

  constructor(stores: Pick<Stores, 'redis' | 'erased'>, log: PackedLog<Entry>) {
    this.#stores = stores;
    this.#log = log;
  }

  /** The user's steps with each of these people. Unless `anyState`, it fails while the edition is being filled. */
  async stepsWith(user: UserId, others: readonly UserKey[], anyState: boolean): Promise<Step[][]> {
    const lowWords = others.map(lowWordOf);
    const { tail, index, slots } = await this.#lookUp(user, lowWords, others.length * wholeBytesPerPerson, anyState);
    const wanted = new Set(lowWords);
    const recent = byOther(unpackEntries(tail, wanted));
    const steps = others.map((key, at) =>
      withEntries(stepsIn(index ? slotIn(index, key) : slots[at]!, key), recent.get(key) ?? []),
    );
    if (!steps.includes(undefined)) return steps as Step[][];

    const { packed } = await this.#chunksOf(user, anyState);
    const all = byOther(unpackEntries(Buffer.concat([packed, tail]), wanted));
    return others.map((key) => stepsOf(all.get(key) ?? []));
  }

  /** The user's tail and, unless it is too large to read for one request, their index. */
  async whole(user: UserId): Promise<{ tail: Entry[]; index: Buffer | undefined }> {
    const { tail, index } = await this.#lookUp(user, [], projectionLimits.wholeHistoryBytes, false);
    return { tail: unpackEntries(tail), index };
  }

  /** Either the index, or the slot of each low word. */
  async #lookUp(
    user: UserId,
    lowWords: number[],
    wholeBytes: number,
    anyState: boolean,
  ): Promise<{ tail: Buffer; index?: Buffer; slots: Buffer[] }> {
    const words = new ByteWriter();
    for (const word of lowWords) words.uint32(word);
    const keys = ['checkpoints', tailName(user), cacheName(user)].map((name) =>
      this.#log.buckets.key(bucketOf(user), name),
    );
    // Without a Buffer among its values, ioredis writes a command as one string.
    const values = [anyState ? 0 : 1, this.#nextLease(), lowWords.length > 0 ? words.written() : '', wholeBytes];
    const reply = await runShared<Buffer[] | null>(this.#stores.redis, lookUp, keys, values, 'bytes');
    if (!reply) throw notReady(this.#log.table.id);

    const [tail, kind, ...parts] = reply as [Buffer, Buffer, ...Buffer[]];
    const form = kind.toString();
    if (form === 'slots') return { tail, slots: parts };
    return {
      tail,
      index: form === 'lease' ? await this.#load(user, keys[2]!, parts[0]!, anyState) : parts[0]!,
      slots: [],
    };
  }

  async #load(user: UserId, key: string, lease: Buffer, anyState: boolean): Promise<Buffer> {
    const { redis, erased } = this.#stores;
    const [{ packed, isReady }, gone] = await Promise.all([
      this.#chunksOf(user, anyState),
      erased.among(() => [user], projectionLimits.editionsCacheMs),
    ]);
    const index = buildIndex(unpackEntries(packed), Date.now());
    await runShared(redis, fill, key, [
      lease,
      isReady && gone.size === 0 ? index : '',
      projectionLimits.historyCachedMs,
    ]);
    return index;
  }

  async #chunksOf(user: UserId, anyState: boolean): Promise<{ packed: Buffer; isReady: boolean }> {
    const { chunks, isReady } = await this.#log.chunks.of(user);
    if (!isReady && !anyState) throw notReady(this.#log.table.id);
    return { packed: Buffer.concat(chunks.map(({ data }) => data)), isReady };
  }
}
