import type { PairEvent } from '../../schemas/pair-event.ts';
import { isBanOrUnban, isBlockOrUnblock } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import { allEnded } from '../../stores/postgres/shards/shards.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import { both } from '../core/both.ts';
import { describeEvent } from '../core/describe.ts';
import type { Model, Projection, Storage, Stores } from '../core/projection.ts';
import { Table } from '../core/table.ts';
import { Audit, auditTable } from './audit.ts';
import { BlockFilter } from './filter.ts';
import { Reports, reportTable } from './reports.ts';

/** An exact two-way filter in Redis, and in PostgreSQL the audit trail and the reports. */
export const blocks: Projection<Blocks> = {
  name: 'blocks',
  version: 2,
  topics: ['block-events'],
  model: (stores, { id }) => new Blocks(stores, id),
};

const isAudited = (event: PairEvent): boolean => isBlockOrUnblock(event) || isBanOrUnban(event);

export class Blocks implements Model {
  readonly storage: Storage;
  readonly filter: BlockFilter;
  readonly audit: Audit;
  readonly reports: Reports;
  readonly #table: Table;

  constructor(stores: Stores, id: string) {
    this.#table = new Table(stores, id, auditTable, reportTable);
    this.filter = new BlockFilter(stores.redis, id);
    this.audit = new Audit(this.#table);
    this.reports = new Reports(this.#table);
    this.storage = both(this.filter.buckets, this.#table);
  }

  async write({ blocks, reports }: Events, range?: OffsetRange): Promise<void> {
    const writes = [this.audit.writeOf(blocks.filter(isAudited)), ...this.reports.writesOf(reports)];
    // PostgreSQL's failure comes first, since the API can do without Redis.
    await allEnded([this.#table.writeAll(writes, range), this.filter.add(blocks, range)]);
  }

  async missing({ blocks, reports }: Events): Promise<string[]> {
    const events = blocks.filter(isAudited);
    const absent = [...(await this.filter.absent(events)), ...(await this.audit.absent(events))];
    return [...new Set(absent.map(describeEvent)), ...(await this.reports.missing(reports))];
  }

  async forget(users: UserId[]): Promise<void> {
    await this.audit.remove(users);
    await this.reports.scrubOf(users);
    await this.filter.remove(users);
  }

  sweep(nowMs: number): Promise<void> {
    return this.reports.scrubAll(nowMs);
  }
}
