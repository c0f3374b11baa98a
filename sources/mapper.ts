import { isDeepStrictEqual } from 'node:util';
import { nameColumn } from '../mapping/advice.ts';
import { addEvent, stampAt } from '../mapping/kinds/stamps.ts';
import { Problem } from '../mapping/problem.ts';
import { RecordRows } from '../mapping/records.ts';
import { type Change, Row } from '../mapping/row.ts';
import { payloadOf } from '../schemas/envelopes.ts';
import { hasCode } from '../schemas/errors.ts';
import type { Profile } from '../schemas/events.ts';
import { badEvent } from '../schemas/fields.ts';
import { sequenceInLog } from '../schemas/sequence.ts';
import type { UserId } from '../schemas/user-id.ts';
import { type LogRecord, parkedHeader } from '../stores/kafka/log-record.ts';
import { originOf } from '../streams/codec/origin.ts';
import type { SchemaCache } from '../streams/codec/schema-cache.ts';
import type { Write } from '../streams/publisher/records.ts';
import { ChangeOrder } from './change-order.ts';
import { changeOf, type RowChange } from './changes.ts';
import { SourceDecoder } from './decoder.ts';
import { DeletedRows } from './deletes.ts';
import type { Source } from './source.ts';
import { type LoadProfiles, userOf } from './standing-profiles.ts';

/** What one record means. One with a `reason` is a dead letter, and may still have writes that protect someone (G8). */
export interface Mapped {
  record: LogRecord;
  writes: Write[];
  reason?: string;
  /** What is wrong with one that counts all the same. */
  flaw?: string;
}

interface Parsed {
  record: LogRecord;
  change?: RowChange;
  /** None if the record asks for nothing. */
  row?: Row;
  reason?: string;
}

const mostWritesOfRow = 4;
const absent = new Problem('is not in the record', { advice: nameColumn });

/** Turns a source's records into events. Give it each partition's records in their order. */
export class SourceMapper {
  readonly #source: Source;
  readonly #decoder: SourceDecoder;
  readonly #rows: RecordRows;
  readonly #deleted: DeletedRows;
  readonly #order = new ChangeOrder();
  readonly #loadProfiles: LoadProfiles;
  /** By partition: the key of its last record, if that was a delete. */
  readonly #deletedKeys = new Map<number, Buffer | null>();

  constructor(source: Source, schemas: SchemaCache, loadProfiles: LoadProfiles) {
    this.#source = source;
    this.#decoder = new SourceDecoder(source, schemas);
    this.#rows = new RecordRows(source.mapping);
    this.#deleted = new DeletedRows(source.mapping, this.#rows);
    this.#loadProfiles = loadProfiles;
  }

  /** It throws, and judges nothing, while a store is down. */
  async map(records: LogRecord[]): Promise<Mapped[]> {
    const parsed: Parsed[] = [];
    for (const record of records)
      parsed.push(await this.#parse(record).catch((error) => ({ record, reason: reasonOf(error) })));
    const rows = parsed.flatMap(({ row }) => row ?? []);
    const standing =
      this.#source.mapping.kindName === 'profiles' && rows.length > 0 ? await this.#loadProfiles(rows) : undefined;
    return parsed.map(({ record, change, row, reason }) => {
      if (!row || !change) return { record, writes: [], reason };
      row.standing = standing?.get(userOf(row)!);
      const problem = this.#read(row, change);
      if (['insert', 'update', 'delete', 'tombstone'].includes(change.op)) this.#order.keep(row.writes);
      if (standing) noteProfiles(standing, row.writes);
      numberInOrder(row.writes, record);
      return {
        record,
        writes: row.writes,
        reason: problem?.reasonForSource,
        flaw: problem ? undefined : row.flaw?.reasonForSource,
      };
    });
  }

  async #parse(record: LogRecord): Promise<Parsed> {
    const parkedFor = record.header(parkedHeader);
    if (parkedFor) throw badEvent(parkedFor.toString());
    const decoder = this.#decoder;
    const value = await decoder.value(record);
    const key = payloadOf(await decoder.key(record));
    const change = changeOf({
      record,
      storedAtMs: originOf(record).timestampMs,
      value,
      key,
      decodeData: (bytes) => decoder.unframed(bytes),
    });
    const followsDelete = record.key !== null && this.#deletedKeys.get(record.partition)?.equals(record.key);
    this.#deletedKeys.set(record.partition, change.op === 'delete' ? record.key : null);
    if (change.op === 'nothing' || (change.op === 'tombstone' && followsDelete)) return { record };
    if (change.op === 'delete' || change.op === 'tombstone') {
      return this.#source.countsDeletes ? { record, change, row: this.#deleted.rowOf(change.row, key) } : { record };
    }
    const row = this.#rows.rowOf(change.row);
    if (row instanceof Problem) throw row;
    this.#deleted.learnFrom(row, key);
    return { record, change, row };
  }

  #read(row: Row, change: RowChange): Problem | undefined {
    const { mapping, countsDeletes } = this.#source;
    const { op, atMs } = change;
    row.flaw = undefined;
    row.change = { op: op as Change['op'], atMs, countsDeletes };
    row.isHistorical = op === 'snapshot';
    if (op === 'delete' || op === 'tombstone') {
      row.leniently(() => mapping.kind.takeBack!(row, atMs));
      return row.flaw;
    }
    // A misspelt column of pauses would otherwise show everyone.
    const misnamed = change.hasEveryColumn
      ? mapping.lacking(Object.keys(row.layout.columns)).find((role) => mapping.given[role])
      : undefined;
    const slip = misnamed === undefined ? undefined : absent.with({ role: misnamed, column: mapping.given[misnamed] });
    const problem = mapping.read(row);
    if (slip && !mapping.kind.protects) keepOnly(row.writes, isProtective);
    if (!problem && !slip && change.before) this.#compareWithBefore(row, change);
    return slip ?? problem;
  }

  /** An update of another column is no new act. */
  #compareWithBefore(row: Row, { before, atMs }: RowChange): void {
    const old = this.#rows.rowOf(before!);
    if (old instanceof Problem) return;
    const [was, is] = [old, row].map((one) => this.#asInserted(one, row.change!));
    if (this.#source.mapping.kindName !== 'profiles') {
      if (was && isDeepStrictEqual(was, is)) row.writes.length = 0;
      return;
    }
    const ban = was?.find(({ type }) => type === 'ban');
    if (!ban) return;
    if (is?.some(({ type }) => type === 'ban')) keepOnly(row.writes, ({ type }) => type !== 'ban');
    else addEvent(row, 'unban', ban.target, ban.target, stampAt(atMs));
  }

  #asInserted({ rules, layout, cells, values }: Row, change: Change): Write[] | undefined {
    const trial = new Row(rules, layout, cells, values);
    trial.change = { ...change, op: 'insert' };
    const problem = this.#source.mapping.read(trial);
    return problem && trial.writes.length === 0 ? undefined : trial.writes;
  }
}

function reasonOf(error: unknown): string {
  if (error instanceof Problem) return error.reasonForSource;
  if (hasCode(error, 'BAD_EVENT')) return error.message;
  // No record may stall the others (G9).
  if (error instanceof RangeError) return 'the value is nested too deeply';
  throw error;
}

function isProtective(write: Write): boolean {
  if (write.type === 'profile') return write.profile?.visibility !== 'visible';
  return write.type === 'hold' || write.type === 'ban' || write.type === 'unmatch';
}

function keepOnly(writes: Write[], keeps: (write: Write) => boolean): void {
  writes.splice(0, writes.length, ...writes.filter(keeps));
}

/** So that a later row of the same batch builds on this one. */
function noteProfiles(standing: Map<UserId, Profile>, writes: Write[]): void {
  for (const write of writes) {
    if (write.type !== 'profile') continue;
    if (write.profile) standing.set(write.target, write.profile);
    else standing.delete(write.target);
  }
}

/** Events with the same time count in the order of their records. */
function numberInOrder(writes: Write[], record: LogRecord): void {
  const { partition, offset } = originOf(record);
  for (const [index, write] of writes.entries()) {
    if ('actor' in write) write.sequence = sequenceInLog({ partition, offset: offset * mostWritesOfRow + index });
  }
}
