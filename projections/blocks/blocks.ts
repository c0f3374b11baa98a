import { pairOf } from '../../schemas/pair.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { isBanOrUnban } from '../../schemas/pair-event.ts';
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
import { Table } from '../core/table.ts';
import { Audit, auditDefinition } from './audit.ts';
import { Reports, reportsDefinition } from './reports.ts';

const read = readScript(entriesWithLua, new URL('./read.lua', import.meta.url));

/** An exact two-way filter in Redis, and in PostgreSQL the audit trail and the reports. */
export const blocks: Projection<Blocks> = {
  name: 'blocks',
  version: 1,
  topics: ['block-events'],
  model: (stores, { id }) => new Blocks(stores, id),
};

const isAudited = (event: PairEvent): boolean => isBlockOrUnblock(event) || isBanOrUnban(event);

export class Blocks implements Model {
  readonly storage: Storage;
  readonly audit: Audit;
  readonly reports: Reports;
  readonly #filter: EventHashes;
  readonly #stores: Stores;

  constructor(stores: Stores, id: string) {
    this.#stores = stores;
    this.#filter = new EventHashes(stores.redis, id);
    const table = new Table(stores.db, id, `${auditDefinition}; ${reportsDefinition}`);
    this.audit = new Audit(table);
    this.reports = new Reports(table);
    this.storage = both(this.#filter.buckets, table);
  }

  async write({ blocks, reports }: Events, range?: OffsetRange): Promise<void> {
    const writes = [this.audit.writeOf(blocks.filter(isAudited)), ...this.reports.writesOf(reports)];
    await Promise.all([this.#filter.add(blocks, range), this.audit.table.writeAll(writes, range)]);
  }

  /** Those with a block standing between them and the user. This only prunes: Redis may have lost some. */
  async among(user: UserId, others: readonly UserId[]): Promise<Set<UserId>> {
    const lines = new Lines().add(bucketOf(user), [user, ...others].join('\n'), `ledger:${user}`);
    const [reply] = others.length > 0 ? await this.#filter.buckets.read<string>(read, lines, { anyState: true }) : [];
    const entries = reply?.split('\n') ?? [];
    const blocked = (other: UserId, index: number): boolean =>
      Boolean(entries[index]) && pairState(pairOf(user, other), eventsIn(entries[index], user, other)).blocks.size > 0;
    return new Set(others.filter(blocked));
  }

  async missing({ blocks, reports }: Events): Promise<string[]> {
    const events = blocks.filter(isAudited);
    const absent =
      events.length > 0 ? [...(await this.#filter.absent(events)), ...(await this.audit.absent(events))] : [];
    return [...new Set(absent.map(describeEvent)), ...(await this.reports.missing(reports))];
  }

  /** The filter is two-way, so the user's own hash names every other that holds them. */
  async forget(users: UserId[]): Promise<void> {
    for (const user of users) {
      const others = (await this.#filter.entriesOf(user)).map(([other]) => other);
      await this.#filter.remove(others, [user]);
      await this.#stores.redis.remove([this.#filter.keyOf(user)]);
    }
    await this.audit.remove(users);
    await this.reports.scrubOf(users, Date.now());
  }

  async sweep(erased: UserId[], nowMs: number): Promise<void> {
    if (erased.length === 0) await this.reports.scrubAll(nowMs);
  }
}
