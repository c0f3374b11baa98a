// How an event is packed into a user's history:
//   1 byte   its kind in 4 bits, and what follows
//   8 bytes  the other person's key
//   varint   its time or, in a chunk, the time since the entry before
//   varints  the source and the place of its sequence number, if it has one; in a chunk, the step from that source's last place
//   the id   nothing if it follows from the rest, the text if it tells an order, and otherwise a hash of 4 bytes
// That is all which the order of events and their repeats depend on.

import { unknownEventType } from '../../schemas/errors.ts';
import { isIntegerId } from '../../schemas/event-order.ts';
import { idFromPosition, idFromTime } from '../../schemas/ids.ts';
import type { PairEvent, PairEventType } from '../../schemas/pair-event.ts';
import { placesPerSource, sourceOfSequence } from '../../schemas/sequence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { ByteReader, ByteWriter } from '../../stores/bytes.ts';
import { hashOf } from '../../stores/hash.ts';
import { lowHalfOf } from '../../stores/key-table.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { userKey } from '../../stores/user-key.ts';
import type { Packing } from '../core/packed/packing.ts';
import { chunksOf, chunkToFill, withoutRewrites } from '../core/packed/packing.ts';

/** The kinds are stored. A type with none hides no card. What one means for a swipe is in `standing-swipes.ts`. */
const ownKinds = {
  like: 0,
  super_like: 1,
  pass: 2,
  rewind: 3,
  block: 4,
  unblock: 5,
  unmatch: null,
  ban: null,
  unban: null,
  erase: null,
} as const satisfies Record<PairEventType, number | null>;

/** These are in both people's histories. */
const otherKinds: Partial<Record<PairEventType, number>> = { block: 6, unblock: 7 };

export interface Kind {
  type: PairEventType;
  isOwn: boolean;
}

const kinds: Kind[] = [];
for (const [isOwn, codes] of [
  [true, ownKinds],
  [false, otherKinds],
] as const) {
  for (const [type, code] of Object.entries(codes))
    if (code !== null) kinds[code] = { type: type as PairEventType, isOwn };
}

const flags = { sincePrevious: 16, hasSequence: 32 };
const idForms = { hashed: 0, fromTime: 64, fromPosition: 128, text: 192 };
const hashedMark = '@#';

export interface Entry {
  kind: number;
  other: UserKey;
  atMs: number;
  sequence: number | undefined;
  /** A number is its hash. */
  id: string | number;
}

export function kindOf(code: number): Kind {
  return kinds[code] ?? unknownEventType('PostgreSQL');
}

export function isInHistory({ type }: PairEvent): boolean {
  return ownKinds[type] !== null;
}

/** Calls `take` for each history that holds the event. */
export function eachEntry(event: PairEvent, take: (user: UserId, entry: Entry) => void): void {
  const { type, actor, target, atMs, sequence } = event;
  const kind = ownKinds[type];
  if (kind === null) return;
  const id = packedId(event.id);
  take(actor, { kind, other: userKey(target), atMs, sequence, id });
  const otherKind = otherKinds[type];
  if (otherKind !== undefined) take(target, { kind: otherKind, other: userKey(actor), atMs, sequence, id });
}

/** Its id may stand for the real one, and is then packed as that was. So it is still a repeat in another region. */
export function eventOf({ kind, atMs, sequence, id }: Entry, user: UserId, other: UserId): PairEvent {
  const { type, isOwn } = kindOf(kind);
  const text = typeof id === 'string' ? id : hashedMark + id;
  return { type, actor: isOwn ? user : other, target: isOwn ? other : user, atMs, sequence, id: text };
}

function packedId(id: string): string | number {
  if (id[0] !== '@') return isIntegerId(id) ? id : hashOf(id);
  const number = id.startsWith(hashedMark) ? Number(id.slice(hashedMark.length)) >>> 0 : 0;
  return id === hashedMark + number ? number : id;
}

function idFromSequence(sequence: number): string {
  return idFromPosition({ partition: sourceOfSequence(sequence), offset: sequence % placesPerSource, timestampMs: 0 });
}

function formOf({ id, atMs, sequence }: Entry): number {
  if (typeof id === 'number') return idForms.hashed;
  if (id[1] === 't' && id === idFromTime(atMs)) return idForms.fromTime;
  return sequence !== undefined && id === idFromSequence(sequence) ? idForms.fromPosition : idForms.text;
}

/** What came before an entry in its chunk. */
interface Previous {
  atMs: number;
  /** By source. */
  places: Map<number, number>;
}

export function packEntry(bytes: ByteWriter, entry: Entry, previous?: Previous): void {
  const { kind, other, atMs, sequence, id } = entry;
  const form = formOf(entry);
  bytes.byte(kind | form | (previous ? flags.sincePrevious : 0) | (sequence === undefined ? 0 : flags.hasSequence));
  bytes.int64(other).varint(atMs - (previous?.atMs ?? 0));
  if (sequence !== undefined) packSequence(bytes, sequence, previous?.places);
  if (form === idForms.hashed) bytes.uint32(id as number);
  if (form === idForms.text) bytes.text(id as string);
}

function packSequence(bytes: ByteWriter, sequence: number, places?: Previous['places']): void {
  const source = sourceOfSequence(sequence);
  const place = sequence % placesPerSource;
  bytes.varint(source).signed(place - (places?.get(source) ?? 0));
  places?.set(source, place);
}

function readSequence(bytes: ByteReader, places?: Previous['places']): number {
  const source = bytes.varint();
  const place = bytes.signed() + (places?.get(source) ?? 0);
  places?.set(source, place);
  return source * placesPerSource + place;
}

/** The last 32 bits of a key, by which entries are picked out without reading them whole. */
export function lowWordOf(key: UserKey): number {
  return lowHalfOf(key) >>> 0;
}

/** With `lowWords`, little more than the entries about the people who have those. */
export function unpackEntries(packed: Buffer, lowWords?: ReadonlySet<number>): Entry[] {
  const bytes = new ByteReader(packed);
  const entries: Entry[] = [];
  const previous: Previous = { atMs: 0, places: new Map() };
  while (bytes.hasMore) {
    const head = bytes.byte();
    const keyAt = bytes.skip(8);
    const before = head & flags.sincePrevious ? previous : undefined;
    if (!before && previous.places.size > 0) previous.places.clear();
    const atMs = bytes.varint() + (before?.atMs ?? 0);
    previous.atMs = atMs;
    const sequence = head & flags.hasSequence ? readSequence(bytes, before?.places) : undefined;
    const form = head & idForms.text;
    const given = readId(bytes, form);
    if (lowWords && !lowWords.has(bytes.view.getUint32(keyAt + 4))) continue;
    const id = given ?? (form === idForms.fromTime ? idFromTime(atMs) : idFromSequence(sequence!));
    entries.push({ kind: head & 15, other: bytes.view.getBigInt64(keyAt) as UserKey, atMs, sequence, id });
  }
  return entries;
}

function readId(bytes: ByteReader, form: number): string | number | undefined {
  if (form === idForms.hashed) return bytes.uint32();
  return form === idForms.text ? bytes.text() : undefined;
}

function packAll(entries: Entry[]): Buffer {
  const bytes = new ByteWriter();
  let previous: Previous | undefined;
  for (const entry of entries) {
    packEntry(bytes, entry, previous);
    previous ??= { atMs: 0, places: new Map() };
    previous.atMs = entry.atMs;
  }
  return bytes.written();
}

/** Entries count as the same only if they are in every part. */
export class EntrySet {
  readonly #byTime = new Map<number, Entry[] | Set<string>>();

  constructor(entries: readonly Entry[] = []) {
    for (const entry of entries) this.add(entry);
  }

  has(entry: Entry): boolean {
    const alike = this.#byTime.get(entry.atMs);
    if (alike instanceof Set) return alike.has(textOf(entry));
    return alike?.some((one) => one.other === entry.other && textOf(one) === textOf(entry)) ?? false;
  }

  /** Returns whether it is new. */
  add(entry: Entry): boolean {
    if (this.has(entry)) return false;
    const alike = this.#byTime.get(entry.atMs);
    if (!alike) this.#byTime.set(entry.atMs, [entry]);
    else if (alike instanceof Set) alike.add(textOf(entry));
    // An import may give thousands the same time.
    else if (alike.push(entry) > 16) this.#byTime.set(entry.atMs, new Set(alike.map(textOf)));
    return true;
  }
}

const textOf = ({ kind, other, sequence, id }: Entry): string => `${kind} ${other} ${sequence} ${typeof id} ${id}`;

/** Nothing is ever left out but exact repeats. */
export const historyPacking: Packing<Entry> = {
  unpack: unpackEntries,
  needsAllChunks: false,
  merge(tail, stored) {
    const known = new EntrySet(stored.flatMap(({ data }) => unpackEntries(data)));
    const fresh = tail.filter((entry) => known.add(entry));
    const small = fresh.length > 0 ? chunkToFill(stored) : undefined;
    const added = chunksOf(small ? unpackEntries(small.data).concat(fresh) : fresh, packAll);
    return withoutRewrites(added, small ? [small] : []);
  },
};
