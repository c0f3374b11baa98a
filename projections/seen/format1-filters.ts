// Format 1 kept old swipes in Bloom filters. Where the log no longer has those swipes, the upgrade keeps the filters, and
// they are only ever read. One in 10,000 of their answers is a false yes.

import type { UserId } from '../../schemas/user-id.ts';
import { hashOf } from '../../stores/hash.ts';
import { userKey } from '../../stores/user-key.ts';
import type { Table, TableDefinition } from '../core/table.ts';
import type { Step } from './steps.ts';

export const filterTable: TableDefinition = {
  suffix: '_filters',
  create: 'create table $table_filters (owner bigint primary key, data bytea not null)',
  merge: 'on conflict do nothing',
};

interface Filter {
  hashes: number;
  newestMs: number;
  bits: Buffer;
}

/** They are stored as a line of JSON that describes them, followed by their bits. */
export class Format1Filters {
  readonly #filters: Filter[] = [];

  static async of(table: Table, user: UserId): Promise<Format1Filters | undefined> {
    const [row] = await table.read<{ data: string }>(
      user,
      `select encode(data, 'base64') as data from $table_filters where owner = $1`,
      [userKey(user)],
    );
    return row && new Format1Filters(Buffer.from(row.data, 'base64'));
  }

  constructor(stored: Buffer) {
    let at = stored.indexOf('\n') + 1;
    for (const { bytes, hashes, newestMs } of JSON.parse(stored.toString('latin1', 0, at))) {
      this.#filters.push({ hashes, newestMs, bits: stored.subarray(at, at + bytes) });
      at += bytes;
    }
  }

  /** A swipe at `sinceMs`, if a filter that reaches past that time holds one. A block voids a like, but not a pass. */
  swipeOn(other: UserId, sinceMs: number): Step | undefined {
    if (!this.#has(other, sinceMs)) return undefined;
    return { type: this.#has(`like ${other}`, 0) ? 'like' : 'pass', isOwn: true, kind: -1, atMs: sinceMs, mark: 0 };
  }

  #has(item: string, sinceMs: number): boolean {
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
}

function bitOf(first: number, step: number, round: number, bits: Buffer): number {
  let mixed = (first + Math.imul(round, step | 1)) | 0;
  mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b) ^ step;
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return ((mixed ^ (mixed >>> 16)) >>> 0) % (bits.length * 8);
}
