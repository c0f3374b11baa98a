import { swipeTypes } from '../../schemas/avro-types.ts';
import { unknownEventType } from '../../schemas/errors.ts';
import { compareCopies } from '../../schemas/event-order.ts';
import type { PairEvent, PairEventType } from '../../schemas/pair-event.ts';
import { placesPerSource, sourceOfSequence } from '../../schemas/sequence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { Buckets, bucketOf, readScript, writeScript } from './buckets.ts';
import { Lines, PackedRows } from './script-input.ts';

const scripts = {
  write: writeScript(new URL('./event-hashes-write.lua', import.meta.url)),
  read: readScript(new URL('./event-hashes-read.lua', import.meta.url)),
  remove: writeScript(new URL('./event-hashes-remove.lua', import.meta.url)),
};

/** Defines `entriesWith`, for a script that reads one user's hash. */
export const entriesWithLua = new URL('./event-hashes-with.lua', import.meta.url);

// An entry is a letter for the type, the time in base 36, any sequence number as `~source.place`, a colon and the id. A
// capital means that the other did it.
// A type with no letter is not kept. What one that is kept means for a swipe is in `seen/standing-swipes.ts`.
const letters: Record<PairEventType, string | null> = {
  like: 'l',
  super_like: 's',
  pass: 'p',
  rewind: 'r',
  block: 'b',
  unblock: 'u',
  unmatch: null,
  ban: null,
  unban: null,
  erase: null,
};
const types = Object.fromEntries(Object.entries(letters).map(([type, letter]) => [letter, type as PairEventType]));

export const isKept = ({ type }: PairEvent): boolean => letters[type] !== null;
const entryHead = ({ type, atMs, sequence }: PairEvent, byOther: boolean): string =>
  `${byOther ? letters[type]!.toUpperCase() : letters[type]}${base36(atMs)}${sequenceText(sequence)}:`;
const sequenceText = (sequence: number | undefined): string =>
  sequence === undefined ? '' : `~${sourceOfSequence(sequence)}.${sequence % placesPerSource}`;

// Slow for a number this large, and the records of a Kafka batch share their time.
let lastTime = { ms: 0, text: '0' };

function base36(ms: number): string {
  if (ms !== lastTime.ms) lastTime = { ms, text: ms.toString(36) };
  return lastTime.text;
}

export function eventsIn(entries: string | null | undefined, user: UserId, other: UserId): PairEvent[] {
  return (entries ? entries.split('\t') : []).map((entry) => {
    const letter = entry[0]!.toLowerCase();
    const colon = entry.indexOf(':');
    const isOwn = letter === entry[0];
    const [time, source, place] = entry.slice(1, colon).split(/[~.]/);
    return {
      type: types[letter] ?? unknownEventType('Redis'),
      actor: isOwn ? user : other,
      target: isOwn ? other : user,
      atMs: Number.parseInt(time!, 36),
      sequence: place === undefined ? undefined : Number(source) * placesPerSource + Number(place),
      id: entry.slice(colon + 1),
    };
  });
}

/** As in event-hashes-write.lua. */
const keptPerType = 8;

/** Whether the event is stored, or was pushed out by newer ones. */
function holds(stored: PairEvent[], event: PairEvent): boolean {
  const alike = stored.filter(({ type, actor }) => type === event.type && actor === event.actor);
  if (alike.filter(({ atMs }) => atMs >= event.atMs).length >= keptPerType) return true;
  // Format 1 stored no sequence numbers, and only those of blocks were filled in for every pair.
  const counts = (one: PairEvent): boolean =>
    isBlockOrUnblock(event) ? compareCopies(one, event) <= 0 : one.atMs <= event.atMs;
  return alike.some((one) => one.id === event.id && counts(one));
}

const swipeEntry = new RegExp(`(^|\t)[${swipeTypes.map((type) => letters[type] ?? '').join('')}]`);

/** Without parsing them. */
export function holdsSwipe(entries: string): boolean {
  return swipeEntry.test(entries);
}

export function isBlockOrUnblock({ type }: PairEvent): boolean {
  return type === 'block' || type === 'unblock';
}

/**
 * For each user, a hash of their events with each other person. It is added up when read, which is what makes it the
 * same in any order. Of a pair with very many events it keeps the newest of each type.
 * A swipe is kept by its swiper; a block or unblock by both people.
 */
export class EventHashes {
  readonly buckets: Buckets;
  readonly #redis: Redis;

  readonly #declaresWrites: boolean;

  /** Declaring the keys of every swipe would cost as much again as sending the swipes. */
  constructor(redis: Redis, id: string, { declaresWrites = true } = {}) {
    this.#declaresWrites = declaresWrites;
    this.buckets = new Buckets(redis, id);
    this.#redis = redis;
  }

  keyOf(user: UserId): string {
    return this.buckets.key(bucketOf(user), `ledger:${user}`);
  }

  /** Returns the sizes of a sample of the hashes written to. */
  async add(events: PairEvent[], range?: OffsetRange): Promise<Map<UserId, number>> {
    const rows = new PackedRows(this.#declaresWrites ? 'ledger:' : undefined);
    for (const event of events) {
      if (!isKept(event)) continue;
      const { actor, target, id } = event;
      rows.row(bucketOf(actor), actor).text(target).text(entryHead(event, false), id);
      if (isBlockOrUnblock(event)) rows.row(bucketOf(target), target).text(actor).text(entryHead(event, true), id);
    }
    const sizes = (await this.buckets.write(scripts.write, rows, range)).map((line) => line.split(' '));
    return new Map(sizes.map(([user, size]) => [user as UserId, Number(size)]));
  }

  /** The events of each pair, as its first person keeps them. It answers from a hash that is being filled too. */
  async between(pairs: (readonly [UserId, UserId])[]): Promise<PairEvent[][]> {
    const lines = new Lines();
    const places = pairs.map(
      ([user, other]) =>
        lines.add(bucketOf(user), `${user} ${other}`, `ledger:${user}`).get(bucketOf(user))!.length - 1,
    );
    const replies = await this.buckets.read<string>(scripts.read, lines, { anyState: true });
    const byTag = new Map([...lines.keys()].map((tag, index) => [tag, replies[index]!.split('\n')]));
    return pairs.map(([user, other], index) => eventsIn(byTag.get(bucketOf(user))![places[index]!], user, other));
  }

  /** The events that a hash which should hold them does not. */
  async absent(events: PairEvent[]): Promise<PairEvent[]> {
    const places = events
      .filter(isKept)
      .flatMap((event) => [
        { event, pair: [event.actor, event.target] as const },
        ...(isBlockOrUnblock(event) ? [{ event, pair: [event.target, event.actor] as const }] : []),
      ]);
    const found = await this.between(places.map(({ pair }) => pair));

    return [...new Set(places.filter(({ event }, index) => !holds(found[index]!, event)).map(({ event }) => event))];
  }

  /** A user's whole hash, unparsed. */
  async entriesOf(user: UserId): Promise<[other: UserId, entries: string][]> {
    // Not ioredis's `hgetall`, whose object would lose a user named __proto__.
    const flat = (await this.#redis.use((client) => client.call('HGETALL', this.keyOf(user)))) as string[];
    return flat.flatMap((other, at) => (at % 2 === 0 ? [[other as UserId, flat[at + 1]!] as [UserId, string]] : []));
  }

  async *users(): AsyncGenerator<UserId[]> {
    for await (const page of this.buckets.scan('ledger:')) yield page.map(({ rest }) => rest as UserId);
  }

  /** Takes the others out of these users' hashes. */
  async remove(users: UserId[], others: UserId[]): Promise<void> {
    for (const some of inChunks(others, 200)) {
      const lines = new Lines();
      for (const user of users) lines.add(bucketOf(user), `${user} ${some.join(' ')}`, `ledger:${user}`);
      await this.buckets.write(scripts.remove, lines);
    }
  }
}
