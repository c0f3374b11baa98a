// write.lua's arithmetic, for a rebuild: done here, it costs Redis one read and one write of a user for many batches.

import type { UserId } from '../../schemas/user-id.ts';
import { viewOf } from '../../stores/bytes.ts';
import { dayMs, projectionLimits } from '../limits.ts';
import { signalLimits } from './limits.ts';
import { type PackedRecords, PagedRows } from './pages.ts';
import { dayOf, RecordCursor, type SignalRecord } from './record.ts';

const ratingStep = 32;
const countedSwipes = 500;

/** Where a record's fields lie. Here its last part, about feeds, holds what load.lua must be told besides. */
const at = {
  active: 0,
  joined: 8,
  made: 16,
  likesMade: 20,
  rated: 24,
  gain: 32,
  thatDay: 36,
  dayBefore: 40,
  received: 44,
  likesReceived: 48,
  expected: 52,
  madeBefore: 56,
  likesMadeBefore: 60,
  hasReceived: 64,
} as const;
const storedBytes = at.madeBefore;
const slotBytes = 68;

/** Users' records, each in a slot that is named by where it starts. */
export class GatheredSignals {
  readonly #slots = new Map<UserId, number>();
  readonly #cursor = new RecordCursor();
  #unread: UserId[] = [];
  #bytes = Buffer.alloc(0);
  #view = viewOf(this.#bytes);

  get isFull(): boolean {
    return this.#slots.size >= projectionLimits.usersPerLoad;
  }

  users(): Iterable<UserId> {
    return this.#slots.keys();
  }

  /** Call `readNew` before using it. */
  slotOf(user: UserId): number {
    let slot = this.#slots.get(user);
    if (slot !== undefined) return slot;
    slot = this.#slots.size * slotBytes;
    this.#slots.set(user, slot);
    this.#unread.push(user);
    return slot;
  }

  async readNew(read: (users: UserId[]) => Promise<PackedRecords>): Promise<void> {
    const end = this.#slots.size * slotBytes;
    if (end > this.#bytes.length) {
      this.#bytes = Buffer.concat([this.#bytes], end * 2);
      this.#view = viewOf(this.#bytes);
    }
    const first = end - this.#unread.length * slotBytes;
    (await read(this.#unread)).forEach((stored, start, place) => {
      const slot = first + place * slotBytes;
      for (let word = 0; word < storedBytes; word += 4)
        this.#view.setUint32(slot + word, stored.getUint32(start + word));
      this.#set(slot + at.madeBefore, this.#get(slot + at.made));
      this.#set(slot + at.likesMadeBefore, this.#get(slot + at.likesMade));
    });
    this.#unread = [];
  }

  /** Good until the next call, and only for the fields that come from the log. */
  recordAt(slot: number): SignalRecord {
    return this.#cursor.moveTo(this.#view, slot);
  }

  noteActive(slot: number, atMs: number): void {
    const { activeAtMs, joinedAtMs } = this.recordAt(slot);
    if (atMs > activeAtMs) this.#view.setFloat64(slot + at.active, atMs, true);
    if (joinedAtMs === 0 || atMs < joinedAtMs) this.#view.setFloat64(slot + at.joined, atMs, true);
  }

  /** `liked` is 0 or 1. */
  noteMade(slot: number, atMs: number, liked: number): void {
    this.noteActive(slot, atMs);
    const kept = keptOf(this.#get(slot + at.made));
    this.#count(slot + at.made, kept, 1);
    this.#count(slot + at.likesMade, kept, liked);
  }

  noteReceived(slot: number, atMs: number, liked: number, swiperGain: number, swiperRate: number): void {
    const { ratedAtMs, ratingGain, likesThatDay, swipesReceived } = this.recordAt(slot);
    const days = dayOf(atMs) - dayOf(ratedAtMs);
    if (days > 0) this.#set(slot + at.dayBefore, days === 1 ? likesThatDay : 0);
    if (days >= 0) this.#count(slot + at.thatDay, days > 0 ? 0 : 1, liked);
    if (days === -1) this.#count(slot + at.dayBefore, 1, liked);
    if (atMs > ratedAtMs) this.#view.setFloat64(slot + at.rated, atMs, true);

    const idleDays = Math.max(0, Math.floor((atMs - ratedAtMs) / dayMs));
    const gain = ratingGain * Math.max(0, 1 - idleDays / signalLimits.driftDays);
    this.#set(slot + at.gain, gain + ratingStep * (liked - 1 / (1 + 10 ** ((swiperGain - gain) / 400))));

    const kept = keptOf(swipesReceived);
    this.#count(slot + at.received, kept, 1);
    this.#count(slot + at.likesReceived, kept, liked);
    this.#count(slot + at.expected, kept, swiperRate / 1_000);
    this.#set(slot + at.hasReceived, 1);
  }

  /** As load.lua reads them. It spoils the slots. */
  rowsWithout(erased: ReadonlySet<UserId>): PagedRows {
    const rows = new PagedRows();
    for (const [user, slot] of this.#slots) {
      if (erased.has(user)) continue;
      this.#count(slot + at.made, 1, -this.#get(slot + at.madeBefore));
      this.#count(slot + at.likesMade, 1, -this.#get(slot + at.likesMadeBefore));
      if (!this.#get(slot + at.hasReceived)) this.#bytes.fill(0, slot + at.rated, slot + storedBytes);
      rows.row(user).bytes(this.#bytes.subarray(slot, slot + storedBytes));
    }
    return rows;
  }

  #get(place: number): number {
    return this.#view.getFloat32(place, true);
  }

  #set(place: number, value: number): void {
    this.#view.setFloat32(place, value, true);
  }

  #count(place: number, kept: number, more: number): void {
    this.#set(place, this.#get(place) * kept + more);
  }
}

/** Beyond `countedSwipes`, the older ones fade. */
function keptOf(count: number): number {
  return count >= countedSwipes ? (countedSwipes - 1) / count : 1;
}
