import type { Context } from '../../engine/connections.ts';
import type { Topic } from '../../schemas/topics.ts';
import { LogReader } from '../../stores/kafka/log-reader.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import { limits } from '../../stores/limits.ts';
import type { Offsets } from '../../stores/offsets.ts';
import { sleep } from '../../stores/timing.ts';
import { decodeRecords } from '../codec/decode.ts';
import type { BadRecord, Events } from '../codec/logged-events.ts';
import { DeadLetters } from './dead-letters.ts';
import { startingPoint } from './starting-point.ts';
import type { Assignment, Worker } from './worker.ts';

/** The good events between two positions. */
export interface EventBatch extends Events {
  from: Offsets;
  to: Offsets;
}

export interface Consumer<Begun = unknown, More = unknown> {
  name: string;
  topics: readonly Topic[];
  /** The topics whose bad records this consumer writes to dead-letters. Others it skips. */
  ownsDeadLetters: readonly Topic[];
  /** Readies the store, before each assignment. */
  open?(): Promise<void>;
  checkpoints(): Promise<Offsets>;
  /** With no backlog, the least time from one batch to the next. Fewer, larger batches cost less. */
  paceMs?(begun: Begun): number;
  /** Spares the decoding of passes, most of the traffic. They are still checked. */
  skipsPasses?: boolean;
  /** Asked while there is a backlog. As long as it says so, other workers have the machine. */
  mustWait?(): Promise<boolean>;
  /** In place of the usual decoding, for a consumer that needs more of the records than their events. */
  decode?(records: LogRecord[]): Promise<Events & { bad: BadRecord[] } & More>;
  /** A first step, which with a backlog runs while the batch before is still being handled. */
  begin?(batch: EventBatch): Promise<Begun>;
  /**
   * Applies a batch and moves the checkpoints, or throws if the store is no longer at `from`. A batch may come twice.
   * An idle consumer gets an empty one every few seconds, so that it notices a wiped store.
   */
  handle(batch: EventBatch & More, begun: Begun): Promise<void>;
}

interface Fetched extends EventBatch {
  bad: BadRecord[];
  count: number;
  behind: boolean;
  begun?: unknown;
}

/** The loop that all consumers share. It holds two batches at most: one being handled, and one being read. */
export function consumerWorker(context: Context, consumer: Consumer): Worker {
  async function work({ partitions, signal, progress }: Assignment): Promise<void> {
    await consumer.open?.();
    const stored = await consumer.checkpoints();
    let from: Offsets = Object.fromEntries(partitions.map((partition) => [partition, stored[partition] ?? 0]));
    const reader = new LogReader(context.settings, await startingPoint(context, consumer.name, from));
    const deadLetters = new DeadLetters(context, consumer.ownsDeadLetters);
    const interrupt = (): void => reader.close();
    let begunAtMs = Number.NEGATIVE_INFINITY;
    let waitMs: number = limits.storeCheckMs;
    const fetch = async (): Promise<Fetched> => {
      const { records, to, behind } = await reader.read(Math.round(waitMs));
      if (records.length > 0) begunAtMs = performance.now();
      waitMs = records.length > 0 ? limits.storeCheckMs : Math.min(waitMs * 1.5, limits.idleFetchWaitMs);
      const events = await (consumer.decode?.(records) ??
        decodeRecords(records, context.schemas, !consumer.skipsPasses));
      const fetched = { ...events, from, to, behind, count: records.length };
      from = to;
      return { ...fetched, begun: await consumer.begin?.(fetched) };
    };
    signal.addEventListener('abort', interrupt);
    try {
      for (let next: Promise<Fetched> | undefined; !signal.aborted; ) {
        const batch = await (next ?? fetch()).catch((error) => (signal.aborted ? undefined : Promise.reject(error)));
        if (!batch) return;
        while (batch.behind && !signal.aborted && (await consumer.mustWait?.())) {
          progress(0);
          await sleep(limits.storeCheckMs, signal);
        }
        // With no backlog, a fetch made now would return a sliver, and make what comes meanwhile wait a turn longer.
        next = batch.behind ? fetch() : undefined;
        next?.catch(() => {});
        await deadLetters.write(batch.bad);
        await consumer.handle(batch, batch.begun);
        progress(batch.count);
        const restMs = batch.behind ? 0 : begunAtMs + (consumer.paceMs?.(batch.begun) ?? 0) - performance.now();
        if (restMs >= 1) await sleep(restMs, signal);
      }
    } finally {
      signal.removeEventListener('abort', interrupt);
      reader.close();
      deadLetters.close();
    }
  }
  return { name: consumer.name, topics: consumer.topics, work };
}
