import { hashOf } from '../../stores/hash.ts';
import type { OffsetRange, Offsets } from '../../stores/offsets.ts';
import { StoreRewound } from '../../stores/postgres/checkpoints.ts';
import { evenTags } from '../../stores/redis/even-tags.ts';
import { type Argument, type Redis, Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import { ifRedisDown } from '../../stores/redis/unavailable.ts';
import { projectionLimits } from '../limits.ts';
import { notReady, type Storage } from './projection.ts';
import { Lines, type ScriptInput } from './script-input.ts';

export const writeScript = (...parts: (URL | string)[]): Script =>
  new Script(...parts, new URL('./buckets-write.lua', import.meta.url));
export const readScript = (...files: URL[]): Script =>
  new Script(...files, new URL('./buckets-read.lua', import.meta.url));

const checkpointsScript = readScript(new URL('./checkpoints.lua', import.meta.url));
/** Part of the stored format. */
export const userTags: readonly string[] = evenTags(projectionLimits.buckets);

export function bucketOf(userId: string): string {
  return userTags[hashOf(userId) % userTags.length]!;
}

/** Each lists the editions that have keys under its tag, so that they can be found without a scan. */
export function editionListKeys({ prefix }: Redis): string[] {
  return userTags.map((tag) => `${prefix}editions:{${tag}}`);
}

/** An edition in Redis. Each bucket is a hash tag with checkpoints of its own, so one that a cluster loses is noticed. */
export class Buckets implements Storage {
  readonly id: string;
  /** Starts each of its keys. */
  readonly prefix: string;
  readonly tables = [];
  readonly #redis: Redis;
  readonly #tags: readonly string[];
  #nextChecked = 0;

  /** By default the buckets are those of `bucketOf`. */
  constructor(redis: Redis, id: string, tags: readonly string[] = userTags) {
    this.id = id;
    this.#redis = redis;
    this.prefix = `${redis.prefix}${id}:`;
    this.#tags = tags;
  }

  /** What a script knows as `base .. name`. */
  key(tag: string, name: string): string {
    return `${this.prefix}{${tag}}:${name}`;
  }

  /** Goes through the keys whose names start with `start`, giving each one's tag and the rest of its name. */
  async *scan(start: string): AsyncGenerator<{ tag: string; rest: string }[]> {
    for await (const keys of this.#redis.scan(`${this.prefix}{*}:${start}*`)) {
      const parts = keys.map((key) => /^\{([^}]*)\}:(.*)$/.exec(key.slice(this.prefix.length))!);
      yield parts
        .filter(([, , name]) => name!.startsWith(start))
        .map(([, tag, name]) => ({ tag: tag!, rest: name!.slice(start.length) }));
    }
  }

  /** Returns what the script added to its reply. */
  async write<T = string>(script: Script, lines: ScriptInput, range?: OffsetRange, bytes = false): Promise<T[]> {
    const partitions = Object.keys(range?.to ?? {});
    const from = partitions.map((name) => String(range!.from[name] ?? 0));
    const to = partitions.map((name) => String(range!.to[name]));
    const idle = lines.size === 0 && from.join() === to.join();
    const tags = !range ? [...lines.keys()] : idle ? this.someTags() : this.#tags;
    const replies = await this.#run<T>(
      script,
      range ? JSON.stringify({ partitions, from, to }) : '',
      tags,
      lines,
      bytes,
    );
    if (!replies) throw new StoreRewound(this.id);
    return replies;
  }

  /** One answer for each bucket of `lines`, in its order. Unless `anyState`, it fails while one is being filled. */
  async read<T>(
    script: Script,
    lines: ScriptInput,
    options: { anyState?: boolean; bytes?: boolean; ifNodeDown?(tag: string): T } = {},
  ): Promise<T[]> {
    const replies = await this.#run<T>(
      script,
      options.anyState ? '0' : '1',
      [...lines.keys()],
      lines,
      options.bytes,
      options.ifNodeDown,
    );
    if (!replies) throw notReady(this.id);
    return replies;
  }

  async open(): Promise<void> {
    await this.#redis.use((client) =>
      Promise.all(editionListKeys(this.#redis).map((key) => client.sadd(key, this.id))),
    );
  }

  /** Sets the checkpoints that a bucket lacks. */
  async startAt(offsets: Offsets): Promise<void> {
    const keys = this.#tags.map((tag) => this.key(tag, 'checkpoints'));
    await this.#redis.use((client) =>
      Promise.all(
        Object.entries(offsets).flatMap(([name, offset]) => keys.map((key) => client.hsetnx(key, name, offset))),
      ),
    );
  }

  async checkpoints(): Promise<Offsets> {
    const { ready: _, ...offsets } = await this.#lowest();
    return offsets;
  }

  /** Whether no bucket has come further on these partitions. */
  async isAtMost(position: Offsets): Promise<boolean> {
    const buckets = await this.#checkpointsOfEach();
    return buckets.every((one) => Object.entries(position).every(([name, offset]) => (one.get(name) ?? 0) <= offset));
  }

  async markReady(targets: Offsets): Promise<boolean> {
    return (await this.#lowest(JSON.stringify(targets))).ready === 1;
  }

  async isReady(): Promise<boolean> {
    return (await this.#run(checkpointsScript, '1', this.someTags(), new Lines())) !== null;
  }

  async markUnready(): Promise<void> {
    await this.#redis.use((client) =>
      Promise.all(this.#tags.map((tag) => client.hdel(this.key(tag, 'checkpoints'), 'ready'))),
    );
  }

  async drop(): Promise<void> {
    // The checkpoints first, so that a half-dropped edition is not taken for whole.
    await this.#redis.remove(this.#tags.map((tag) => this.key(tag, 'checkpoints')));
    await this.#redis.removeAll(`${this.prefix}*`);
  }

  async #lowest(targets?: string): Promise<Offsets> {
    const buckets = await this.#checkpointsOfEach(targets);
    const names = [...buckets[0]!.keys()];
    return Object.fromEntries(names.map((name) => [name, Math.min(...buckets.map((one) => one.get(name) ?? 0))]));
  }

  async #checkpointsOfEach(targets?: string): Promise<Map<string, number>[]> {
    const lines = new Lines();
    for (const tag of this.#tags) lines.set(tag, targets ? [targets] : []);
    return (await this.read<string[]>(checkpointsScript, lines, { anyState: true })).map((flat) => {
      return new Map(flat.flatMap((name, at) => (at % 2 === 0 ? [[name, Number(flat[at + 1])] as const] : [])));
    });
  }

  /** An idle worker looks at a few buckets each time, in turn. */
  someTags(): string[] {
    return Array.from(
      { length: Math.min(4, this.#tags.length) },
      () => this.#tags[this.#nextChecked++ % this.#tags.length]!,
    );
  }

  /** One server takes many buckets in a call, which costs far less than a call for each. A cluster can't. */
  async #run<T>(
    script: Script,
    head: string,
    tags: readonly string[],
    lines: ScriptInput,
    bytes = false,
    ifNodeDown?: (tag: string) => T,
  ): Promise<T[] | null> {
    const room = (await this.#redis.isCluster()) ? 0 : projectionLimits.linesPerScript;
    const calls: { keys: string[]; values: Argument[] }[] = [];
    let size = Number.POSITIVE_INFINITY;
    let total = 0;
    for (const tag of tags) {
      if (size >= room) {
        calls.push({ keys: [], values: [this.prefix, head] });
        size = 0;
      }
      const { keys, values } = calls.at(-1)!;
      const base = this.key(tag, '');
      const firstKey = keys.push(`${base}checkpoints`) + 1;
      for (const name of lines.namesIn(tag)) keys.push(base + name);
      values.push(tag, firstKey, lines.argumentOf(tag));
      size += lines.countOf(tag);
      total += lines.countOf(tag);
    }
    const run = ({ keys, values }: (typeof calls)[number]): Promise<T[] | null> => {
      const reply = bytes ? 'bytes' : 'text';
      return total <= projectionLimits.linesShared
        ? runShared(this.#redis, script, keys, values, reply)
        : this.#redis.run(script, keys, values, reply);
    };
    // On a cluster each call is for one bucket.
    const runOrStandIn = (call: (typeof calls)[number], at: number): Promise<T[] | null> =>
      ifNodeDown && room === 0 ? run(call).catch(ifRedisDown(() => [ifNodeDown(tags[at]!)])) : run(call);
    if (calls.length === 1) return runOrStandIn(calls[0]!, 0);
    const replies = await Promise.all(calls.map(runOrStandIn));
    return replies.includes(null) ? null : (replies as T[][]).flat();
  }
}
