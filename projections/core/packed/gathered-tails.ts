import type { UserId } from '../../../schemas/user-id.ts';
import { ByteWriter } from '../../../stores/bytes.ts';
import { projectionLimits } from '../../limits.ts';
import { bucketOf } from '../buckets.ts';
import { PackedRows } from '../script-input.ts';
import { tailName } from './tails.ts';

const rowBytes = 255; // append.lua reads a row's length from one byte.

/** The entries of many batches, so that each user's go to Redis together. */
export class GatheredTails {
  /** Each entry follows its length and, before that, the place of its user's entry before it, or 0. */
  readonly #bytes = new ByteWriter().byte(0);
  readonly #lastOf = new Map<UserId, number>();

  get isFull(): boolean {
    return this.#lastOf.size >= projectionLimits.usersPerLoad || this.#bytes.length >= projectionLimits.bytesPerLoad;
  }

  users(): Iterable<UserId> {
    return this.#lastOf.keys();
  }

  add<Entry>(user: UserId, pack: (bytes: ByteWriter, entry: Entry) => void, entry: Entry): void {
    const place = this.#bytes.length;
    this.#bytes.uint32(this.#lastOf.get(user) ?? 0).sized(pack, entry);
    this.#lastOf.set(user, place);
  }

  rowsWithout(erased: ReadonlySet<UserId>): PackedRows {
    const all = this.#bytes.written();
    const rows = new PackedRows();
    const pending = Buffer.allocUnsafe(rowBytes);
    for (const [user, last] of this.#lastOf) {
      if (erased.has(user)) continue;
      let length = 0;
      const endRow = (): void => {
        rows.row(bucketOf(user), tailName(user)).byte(length).bytes(pending, length);
        length = 0;
      };
      for (let place = last; place > 0; place = all.readUInt32BE(place)) {
        const end = place + 5 + all[place + 4]!;
        if (length + all[place + 4]! > rowBytes) endRow();
        for (let at = place + 5; at < end; at++) pending[length++] = all[at]!;
      }
      endRow();
    }
    return rows;
  }
}
