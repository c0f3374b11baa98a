import type { ReadSide } from '../projections/read-side.ts';
import type { Topic } from '../schemas/topics.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import { namespaced, splitPartitionName } from '../stores/kafka/names.ts';
import type { OutgoingRecord } from '../stores/kafka/outgoing-record.ts';
import { sizeOf } from '../stores/kafka/outgoing-record.ts';
import { sizeLimitOf } from '../stores/kafka/size-limits.ts';
import { Transactor } from '../stores/kafka/transactor.ts';
import type { Offsets } from '../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints } from '../stores/postgres/checkpoints.ts';
import { type BadRecord, type Events, noEvents } from '../streams/codec/logged-events.ts';
import type { Consumer, EventBatch } from '../streams/consumer/consumer.ts';
import { letterFor } from '../streams/consumer/dead-letters.ts';
import type { Assignment } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import { inputEncoders } from '../streams/publisher/event-writer.ts';
import { type Encoders, recordOf, topicOf, type Write } from '../streams/publisher/records.ts';
import { sourceLimits } from './limits.ts';
import { type Mapped, SourceMapper } from './mapper.ts';
import { describeSourceTopic, type SourceTopic } from './position.ts';
import type { Source } from './source.ts';
import { standingProfiles } from './standing-profiles.ts';

interface Partition {
  transactor: Transactor;
  /** The offset up to which its records have been published. */
  done: number;
  committedAtMs: number;
}

/**
 * Publishes each record's events, its dead letter and the offset behind it in one Kafka transaction, and so exactly once.
 * PostgreSQL has a copy of the offsets, for the status and for when Kafka has let its own expire.
 */
export class SourceConsumer implements Consumer<unknown, { records: LogRecord[] }> {
  readonly name: string;
  readonly topics: readonly Topic[];
  readonly ownsDeadLetters = [];
  readonly #source: Source;
  readonly #topic: SourceTopic;
  readonly #eventLog: EventLog;
  readonly #db: ReadSide['db'];
  readonly #names: string[];
  readonly #mapper: SourceMapper;
  readonly #encoders: Encoders;
  readonly #partitions = new Map<string, Partition>();
  readonly #warned = new Set<string>();
  #saved: Offsets = {};
  #checkedAtMs = performance.now();

  constructor(
    source: Source,
    topic: SourceTopic,
    eventLog: EventLog,
    { db, profiles }: Pick<ReadSide, 'db' | 'profiles'>,
    { partitions, signal }: Assignment,
  ) {
    this.name = source.name;
    this.topics = [source.topic];
    this.#source = source;
    this.#topic = topic;
    this.#eventLog = eventLog;
    this.#db = db;
    this.#names = partitions;
    this.#mapper = new SourceMapper(source, eventLog.schemas, standingProfiles(profiles, eventLog.admin, signal));
    this.#encoders = inputEncoders(eventLog.schemas);
  }

  paceMs(): number {
    return sourceLimits.paceMs;
  }

  /** It fences whoever had these partitions before. A new source starts at the oldest record that its topic still has. */
  async checkpoints(): Promise<Offsets> {
    const { admin } = this.#eventLog;
    const copies = await readCheckpoints(this.#db, this.#topic.checkpointName);
    const starts = await admin.foreign.starts(this.topics);
    const from: Offsets = {};
    for (const name of this.#names) {
      const position = {
        group: `sources.${this.#source.mapping.kindName}`,
        ...splitPartitionName(name),
        isForeign: true,
      } as const;
      const transactor = await Transactor.open(admin, position, 'dead-letters');
      const start = starts[name] ?? 0;
      const done = transactor.committed ?? copies[name] ?? start;
      this.#partitions.set(name, { transactor, done, committedAtMs: performance.now() });
      from[name] = Math.min(done, Math.max(start, done - sourceLimits.rereadRecords));
      if (done > this.#topic.ends[name]!) from[name] = done; // So that a log which has lost its tail is noticed.
    }
    return from;
  }

  async decode(records: LogRecord[]): Promise<Events & { bad: BadRecord[]; records: LogRecord[] }> {
    return { ...noEvents(), bad: [], records };
  }

  async handle({ records, to }: EventBatch & { records: LogRecord[] }): Promise<void> {
    const mapped = await this.#mapper.map(records);
    const commits = this.#names.map((name) => this.#commit(name, mapped, to[name]!));
    await Promise.allSettled(commits); // None may still be under way when a failure closes them all.
    await Promise.all(commits);
    await moveCheckpoints(this.#db, this.#topic.checkpointName, { from: this.#saved, to });
    this.#saved = to;
    await this.#checkTopic();
  }

  close(): void {
    for (const { transactor } of this.#partitions.values()) transactor.close();
  }

  async #commit(name: string, mapped: Mapped[], end: number): Promise<void> {
    const partition = this.#partitions.get(name)!;
    const isDue =
      end > partition.done ||
      (end === partition.done && performance.now() - partition.committedAtMs > sourceLimits.recommitMs);
    if (!isDue) return;
    const number = splitPartitionName(name).partition;
    const fresh = mapped.filter(({ record }) => record.partition === number && record.offset >= partition.done);
    const { topic, mapping } = this.#source;
    const { settings } = this.#eventLog.admin;
    const events = fresh.flatMap((one) => this.#recordsOf(one));
    // The letters go first, so that a redrive can tell that a profile of the same batch is newer.
    const letters = fresh.flatMap(({ record, reason }) =>
      reason ? [letterFor(settings, { record, reason }, topic, { kind: mapping.kindName })] : [],
    );
    await partition.transactor.commit([...letters, ...events], end);
    partition.done = end;
    partition.committedAtMs = performance.now();
    this.#warnOf(name, fresh, letters.length);
  }

  /** One that its topic has no room for makes the row a dead letter. A profile that hides its user still does (G8). */
  #recordsOf(mapped: Mapped): (OutgoingRecord & { topic: Topic })[] {
    const { settings } = this.#eventLog.admin;
    const addressed = (write: Write): OutgoingRecord & { topic: Topic } => ({
      ...recordOf(write, this.#encoders),
      topic: topicOf(write),
    });
    return mapped.writes.flatMap((write) => {
      const record = addressed(write);
      if (
        write.type !== 'profile' ||
        sizeOf(record) < sizeLimitOf(settings, namespaced(settings, record.topic)).recordBytes
      )
        return [record];
      mapped.reason = `the profile is larger than the max.message.bytes of ${record.topic}: raise that`;
      return write.profile?.visibility === 'visible'
        ? []
        : [addressed({ type: 'hold', target: write.target, reason: 'refused' })];
    });
  }

  #warnOf(partition: string, mapped: Mapped[], letters: number): void {
    const { log } = this.#eventLog;
    const reason = mapped.find((one) => one.reason)?.reason;
    if (reason)
      log.warn({ worker: this.name, source: partition, count: letters, reason }, 'Bad records went to dead-letters.');
    for (const { flaw } of mapped) {
      if (!flaw || this.#warned.has(flaw) || this.#warned.size === sourceLimits.warnings) continue;
      this.#warned.add(flaw);
      log.warn({ worker: this.name, reason: flaw }, 'Rows count despite a flaw.');
    }
  }

  async #checkTopic(): Promise<void> {
    if (performance.now() - this.#checkedAtMs < sourceLimits.topicCheckMs) return;
    this.#checkedAtMs = performance.now();
    const now = await describeSourceTopic(this.#source, this.#eventLog.admin);
    const shapeOf = (topic?: SourceTopic): string =>
      `${topic?.checkpointName} ${Object.keys(topic?.ends ?? {}).length}`;
    if (shapeOf(now) !== shapeOf(this.#topic)) throw new Error('The topic was made anew, or has gained partitions.');
  }
}
