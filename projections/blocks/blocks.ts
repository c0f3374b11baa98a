import { pairOf } from '../../schemas/pair.ts';
import { pairState } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import { both } from '../core/both.ts';
import { bucketOf, readScript } from '../core/buckets.ts';
import { describeEvent } from '../core/describe.ts';
import { EventHashes, entriesWithLua, eventsIn, isBlockOrUnblock } from '../core/event-hashes.ts';
import type { Model, Projection, Storage, Stores } from '../core/projection.ts';
import { Lines } from '../core/script-input.ts';
import { Audit } from './audit.ts';

const read = readScript(entriesWithLua, new URL('./read.lua', import.meta.url));

/** An exact two-way filter in Redis, and the audit trail in PostgreSQL. */
export const blocks: Projection<Blocks> = {
  name: 'blocks',
  version: 1,
  topics: ['block-events'],
  model: (stores, { id }) => new Blocks(stores, id),
};

export class Blocks implements Model {
  readonly storage: Storage;
  readonly audit: Audit;
  readonly #filter: EventHashes;
  readonly #stores: Stores;

  constructor(stores: Stores, id: string) {
    this.#stores = stores;
    this.#filter = new EventHashes(stores.redis, id);
    this.audit = new Audit(stores.db, id);
    this.storage = both(this.#filter.buckets, this.audit.table);
  }

  async write({ blocks }: Events, range?: OffsetRange): Promise<void> {
    const events = blocks.filter(isBlockOrUnblock);
    await Promise.all([this.#filter.add(events, range), this.audit.write(events, range)]);
  }

  /** Those with a block standing between them and the user. This only prunes: Redis may have lost some. */
  async among(user: UserId, others: readonly UserId[]): Promise<Set<UserId>> {
    const lines = new Lines([[bucketOf(user), [user, ...others]]]);
    const [reply] = others.length > 0 ? await this.#filter.buckets.read<string>(read, lines, { anyState: true }) : [];
    const entries = reply?.split('\n') ?? [];
    const blocked = (other: UserId, index: number): boolean =>
      Boolean(entries[index]) && pairState(pairOf(user, other), eventsIn(entries[index], user, other)).blocks.size > 0;
    return new Set(others.filter(blocked));
  }

  async missing({ blocks }: Events): Promise<string[]> {
    const events = blocks.filter(isBlockOrUnblock);
    if (events.length === 0) return [];
    const absent = [...(await this.#filter.absent(events)), ...(await this.audit.absent(events))];
    return [...new Set(absent.map(describeEvent))];
  }

  /** The filter is two-way, so the user's own hash names every other that holds them. */
  async forget(users: UserId[]): Promise<void> {
    for (const user of users) {
      const others = (await this.#filter.entriesOf(user)).map(([other]) => other);
      await this.#filter.remove(others, [user]);
      await this.#stores.redis.remove([this.#filter.keyOf(user)]);
    }
    await this.audit.remove(users);
  }

  async sweep(): Promise<void> {}
}
