import { hashOf } from '../../stores/hash.ts';
import { dayMs, projectionLimits } from '../limits.ts';

interface Filter {
  capacity: number;
  count: number;
  hashes: number;
  oldestMs: number;
  newestMs: number;
  bits: Buffer;
}

const smallestCapacity = 256;
const largestCapacity = 65_536;

/**
 * A user's Bloom filters, each for a span of dates. The k-th gets 1/k² of the error rate, scaled so that all of them
 * together stay below it. They are stored as a line of JSON that describes them, followed by their bits.
 */
export class DatedBlooms {
  #filters: Filter[] = [];

  constructor(stored?: Buffer | null) {
    if (!stored?.length) return;
    let at = stored.indexOf('\n') + 1;
    for (const { bytes, ...filter } of JSON.parse(stored.toString('latin1', 0, at))) {
      this.#filters.push({ ...filter, bits: stored.subarray(at, at + bytes) });
      at += bytes;
    }
  }

  /** Filters whose newest entry is before `sinceMs` are not asked. */
  has(item: string, sinceMs = 0): boolean {
    if (this.#filters.length === 0) return false;
    const first = hashOf(item, 1);
    const step = hashOf(item, 2);
    return this.#filters.some(({ bits, hashes, newestMs }) => {
      for (let round = 0; round < hashes; round++) {
        const bit = bitOf(first, step, round, bits);
        if (!(bits[bit >>> 3]! & (1 << (bit & 7)))) return false;
      }
      return newestMs >= sinceMs;
    });
  }

  /** Give items oldest first, so that the spans stay narrow. */
  add(item: string, atMs: number): void {
    const filter = this.#filterFor(atMs);
    const first = hashOf(item, 1);
    const step = hashOf(item, 2);
    for (let round = 0; round < filter.hashes; round++) {
      const bit = bitOf(first, step, round, filter.bits);
      filter.bits[bit >>> 3]! |= 1 << (bit & 7);
    }
    filter.count++;
    filter.oldestMs = Math.min(filter.oldestMs, atMs);
    filter.newestMs = Math.max(filter.newestMs, atMs);
  }

  /** Returns whether any filter was dropped. */
  dropBefore(ms: number): boolean {
    const before = this.#filters.length;
    this.#filters = this.#filters.filter(({ newestMs }) => newestMs >= ms);
    return this.#filters.length < before;
  }

  toBuffer(): Buffer {
    if (this.#filters.length === 0) return Buffer.of();
    const head = JSON.stringify(this.#filters.map(({ bits, ...filter }) => ({ ...filter, bytes: bits.length })));
    return Buffer.concat([Buffer.from(`${head}\n`), ...this.#filters.map(({ bits }) => bits)]);
  }

  #filterFor(atMs: number): Filter {
    const last = this.#filters.at(-1);
    if (last && last.count < last.capacity && atMs - last.oldestMs <= projectionLimits.bloomSpanDays * dayMs)
      return last;
    const capacity = Math.min(largestCapacity, Math.max(smallestCapacity, (last?.count ?? 0) * 4));
    const errorRate = (projectionLimits.bloomErrorRate * 6) / (Math.PI * (this.#filters.length + 1)) ** 2;
    const hashes = Math.ceil(-Math.log2(errorRate));
    const bits = Buffer.alloc(Math.ceil((capacity * hashes) / Math.LN2 / 8));
    this.#filters.push({ capacity, count: 0, hashes, oldestMs: atMs, newestMs: atMs, bits });
    return this.#filters.at(-1)!;
  }
}

/** Mixed anew each round: plain double hashing misses an error rate this low by far in a small filter. */
function bitOf(first: number, step: number, round: number, bits: Buffer): number {
  let mixed = (first + Math.imul(round, step | 1)) | 0;
  mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b) ^ step;
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return ((mixed ^ (mixed >>> 16)) >>> 0) % (bits.length * 8);
}
