// While a shard, a node of Redis or the registry is down, a consumer does what it can without, and moves no checkpoint. When
// that is over it goes back to its checkpoints. Its writes give the same result in any order and with repeats, so what was done
// ahead does no harm, and what was left out follows.

import { badEvent } from '../../schemas/fields.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import { limits } from '../../stores/limits.ts';
import { hasReached, type Offsets } from '../../stores/offsets.ts';
import { eitherSignal, sleep } from '../../stores/timing.ts';
import { decodeRecords } from '../codec/decode.ts';
import type { Replayed } from '../codec/logged-events.ts';
import type { SchemaCache } from '../codec/schema-cache.ts';
import { type EventLog, type ReadOptions, Undecoded } from '../event-log.ts';
import type { Assignment } from './worker.ts';

/** A consumer's way to work on those of its stores that answer now. */
export interface Detour {
  /** Whether any does not. */
  lacksStore: boolean;
  /** Whether others answer by now. */
  isOutdated(): Promise<boolean>;
  checkpoints(): Promise<Offsets>;
  apply(batch: Replayed): Promise<void>;
}

interface Outage {
  worker: string;
  cause: Error;
  detour: Detour;
  from: Offsets;
  skipsPasses?: boolean;
}

/** Returns when the outage is over, or has become another. */
export async function runAhead(eventLog: EventLog, outage: Outage, assignment: Assignment): Promise<void> {
  const { worker, cause, detour, from, skipsPasses } = outage;
  const over = new AbortController();
  const { signal, release } = eitherSignal(assignment.signal, over.signal);
  const { schemas, log } = eventLog;
  const stuck = cause instanceof Undecoded ? cause.records : undefined;
  const decode: ReadOptions['decode'] =
    stuck && ((records) => decodeRecords(records, asKnownNow(schemas), !skipsPasses));
  log.warn({ worker }, `${cause.message} Going on with what does not need it.`);
  void untilOver(detour, schemas, stuck, signal).then(() => over.abort());
  try {
    assignment.progress(0, cause.message);
    for await (const batch of eventLog.read(worker, from, { skipsPasses, decode, signal })) {
      if (!hasReached(batch.from, batch.to)) await detour.apply(batch);
      assignment.progress(batch.count, cause.message);
      if (!batch.behind) await sleep(limits.repeatPaceMs, signal);
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    over.abort();
    release();
  }
}

async function untilOver(
  detour: Detour,
  schemas: SchemaCache,
  stuck: LogRecord[] | undefined,
  signal: AbortSignal,
): Promise<void> {
  const canDecode = (records: LogRecord[]): Promise<boolean> =>
    decodeRecords(records, schemas).then(Boolean, () => false);
  do await sleep(limits.storeCheckMs, signal);
  while (!signal.aborted && !(await detour.isOutdated().catch(() => true)) && !(stuck && (await canDecode(stuck))));
}

/** With these, a record in a new schema counts as bad. No dead letter is written ahead, so it only waits. */
function asKnownNow(schemas: SchemaCache): Parameters<typeof decodeRecords>[1] {
  return {
    swipeLayouts: schemas.swipeLayouts,
    known: (ref) => schemas.known(ref),
    fetch: () => Promise.reject(badEvent('its schema is not known yet')),
    verify: async () => {},
  };
}
