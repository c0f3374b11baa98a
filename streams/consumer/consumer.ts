import { hasCode } from '../../schemas/errors.ts';
import type { Topic } from '../../schemas/topics.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import { limits } from '../../stores/limits.ts';
import type { Offsets } from '../../stores/offsets.ts';
import { eitherSignal, sleep } from '../../stores/timing.ts';
import type { BadRecord, Events, Replayed } from '../codec/logged-events.ts';
import { type EventLog, type ReadBatch, Undecoded } from '../event-log.ts';
import { DeadLetters } from './dead-letters.ts';
import { type Detour, runAhead } from './run-ahead.ts';
import type { Assignment, Worker } from './worker.ts';

export type EventBatch = Omit<Replayed, 'count'>;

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
  /** In place of the usual decoding, for a consumer that needs more of the records than their events. None of its topics may be archived. */
  decode?(records: LogRecord[]): Promise<Events & { bad: BadRecord[] } & More>;
  /** A first step, which with a backlog runs while the batch before is still being handled. */
  begin?(batch: EventBatch): Promise<Begun>;
  /**
   * Applies a batch and moves the checkpoints, or throws if the store is no longer at `from`. A batch may come twice.
   * An idle consumer gets an empty one every few seconds, so that it notices a wiped store.
   */
  handle(batch: EventBatch & More, begun: Begun): Promise<void>;
  /** For one that can run ahead of its checkpoints during an outage. Undefined if too little answers. */
  detour?(): Promise<Detour | undefined>;
}

interface Fetched extends ReadBatch {
  /** When a fetch last gave any record. */
  lastRecordAtMs: number;
  begun?: unknown;
}

/** Where the checkpoints were last seen, for when they can't be read. */
interface Reached {
  position?: Offsets;
}

/** Runs a consumer from its checkpoints, on the partitions that its group assigns. */
export function consumerWorker(eventLog: EventLog, consumer: Consumer): Worker {
  async function work(assignment: Assignment): Promise<void> {
    const { name: worker, skipsPasses } = consumer;
    const reached: Reached = {};
    while (!assignment.signal.aborted) {
      try {
        return await workInFull(assignment, reached);
      } catch (cause) {
        const detour = await detourAround(cause);
        const from = reached.position ?? onlyOf(assignment, await detour.checkpoints());
        await runAhead(eventLog, { worker, cause: cause as Error, detour, from, skipsPasses }, assignment);
      }
    }
  }

  /** Rethrows what can't be worked around. */
  async function detourAround(cause: unknown): Promise<Detour> {
    const detour = hasCode(cause, 'UNAVAILABLE') ? await consumer.detour?.().catch(() => undefined) : undefined;
    if (detour && (detour.lacksStore || cause instanceof Undecoded)) return detour;
    throw cause;
  }

  async function workInFull(assignment: Assignment, reached: Reached): Promise<void> {
    const { signal } = assignment;
    await consumer.open?.();
    const from = onlyOf(assignment, await consumer.checkpoints());
    reached.position = from;
    const ending = new AbortController();
    const either = eitherSignal(signal, ending.signal);
    const batches = eventLog.read(consumer.name, from, {
      skipsPasses: consumer.skipsPasses,
      decode: consumer.decode?.bind(consumer),
      signal: either.signal,
    });
    const deadLetters = new DeadLetters(eventLog.admin, eventLog.log, consumer.ownsDeadLetters);
    try {
      await consume(consumer, fetcher(consumer, batches), deadLetters, assignment, reached);
    } finally {
      ending.abort();
      either.release();
      void batches.return(undefined);
      deadLetters.close();
    }
  }
  return { name: consumer.name, topics: consumer.topics, work };
}

function onlyOf({ partitions }: Assignment, stored: Offsets): Offsets {
  return Object.fromEntries(partitions.map((partition) => [partition, stored[partition] ?? 0]));
}

/** The loop that all consumers share. It holds two batches at most: one being handled, and one being read. */
async function consume(
  consumer: Consumer,
  fetch: () => Promise<Fetched>,
  deadLetters: DeadLetters,
  assignment: Assignment,
  reached: Reached,
): Promise<void> {
  const { signal, progress } = assignment;
  const unlessInterrupted = (error: unknown): undefined => {
    if (!signal.aborted) throw error;
  };
  let ahead: Promise<Fetched> | undefined;
  while (!signal.aborted) {
    const batch = await (ahead ?? fetch()).catch(unlessInterrupted);
    if (!batch) return;
    if (batch.behind) await waitForUrgentWork(consumer, assignment);
    // With no backlog, a fetch made now would return a sliver, and make what comes meanwhile wait a turn longer.
    ahead = batch.behind ? fetch() : undefined;
    ahead?.catch(() => {}); // It is awaited in its turn.
    await deadLetters.write(batch.bad ?? []);
    await consumer.handle(batch, batch.begun);
    reached.position = batch.to;
    progress(batch.count);
    const restMs = batch.lastRecordAtMs + (consumer.paceMs?.(batch.begun) ?? 0) - performance.now();
    if (!batch.behind && restMs >= 1) await sleep(restMs, signal);
  }
}

/** Each call reads and decodes the next batch, and takes the consumer's first step with it. */
function fetcher(consumer: Consumer, batches: AsyncGenerator<ReadBatch>): () => Promise<Fetched> {
  let lastRecordAtMs = Number.NEGATIVE_INFINITY;
  return async () => {
    const batch: ReadBatch = (await batches.next()).value;
    if (batch.count > 0) lastRecordAtMs = performance.now();
    return { ...batch, lastRecordAtMs, begun: await consumer.begin?.(batch) };
  };
}

async function waitForUrgentWork(consumer: Consumer, { signal, progress }: Assignment): Promise<void> {
  while (!signal.aborted && (await consumer.mustWait?.())) {
    progress(0);
    await sleep(limits.storeCheckMs, signal);
  }
}
