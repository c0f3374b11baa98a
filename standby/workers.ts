// With REQUITE_STANDBY_OF unset, there are none of these.

import { hasCode, messageOf, RequiteError } from '../schemas/errors.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { limits } from '../stores/limits.ts';
import { silentLog } from '../stores/log.ts';
import type { Offsets } from '../stores/offsets.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { eitherSignal, sleep, withDeadline } from '../stores/timing.ts';
import { consumerWorker } from '../streams/consumer/consumer.ts';
import { electedWorker } from '../streams/consumer/leader-election.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { Assignment, Worker } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import { announcementsConsumer, announcementsPosition } from './announcements.ts';
import { readCopied } from './copy-writer.ts';
import { follow } from './follow.ts';
import { standbyLimits } from './limits.ts';
import { copiedTopics, openSource } from './source.ts';
import { isPromoted, markShards, noteBegun } from './state.ts';

export function standbyWorkers(eventLog: EventLog, shards: Shards): Worker[] {
  const { admin, log } = eventLog;
  const { standbyOf } = admin.settings;
  if (!standbyOf) return [];
  openSource(admin.settings, log).admin.close(); // A wrong file fails the start.

  async function copy(term: Assignment): Promise<void> {
    const source = openSource(admin.settings, log);
    const hangUp = (): void => source.admin.close();
    term.signal.addEventListener('abort', hangUp);
    try {
      await noteBegun(shards.primary(0));
      await follow(eventLog, source, shards, term);
    } catch (cause) {
      if (term.signal.aborted || (await markShards(admin, shards))) return;
      // Nothing that is wrong with the region may stop its standby.
      throw new RequiteError('UNAVAILABLE', `Copying from ${standbyOf} waits: ${messageOf(cause)}`, { cause });
    } finally {
      term.signal.removeEventListener('abort', hangUp);
      hangUp();
    }
  }

  const lead = async (term: Assignment): Promise<void> => {
    while (!term.signal.aborted && !(await markShards(admin, shards))) await copy(term);
  };
  return [
    electedWorker('standby', lead),
    untilPromotion(consumerWorker(eventLog, announcementsConsumer(shards)), shards),
  ];
}

/** After the promotion they have nothing left to reach. */
export function standbyPositions(admin: KafkaAdmin, shards: Shards): WorkerPosition[] {
  if (!admin.settings.standbyOf) return [];
  const unlessPromoted = (ends: () => Promise<Offsets>) => async (): Promise<Offsets> =>
    (await isPromoted(shards.any)) ? {} : ends();
  return [
    {
      name: 'standby',
      topics: [],
      checkpoints: () => readCopied(admin),
      ends: unlessPromoted(() => sourceEnds(admin)),
    },
    { ...announcementsPosition(shards), ends: unlessPromoted(() => admin.ends(['match-events'])) },
  ];
}

/** Until then it has nothing to reach. */
export function onlyAfterPromotion(position: WorkerPosition, admin: KafkaAdmin, shards: Shards): WorkerPosition {
  const ends = async (): Promise<Offsets> =>
    (await isPromoted(shards.any)) ? (position.ends?.() ?? admin.ends(position.topics)) : {};
  return { ...position, ends };
}

export function sourceEnds({ settings }: KafkaAdmin): Promise<Offsets> {
  const { admin } = openSource(settings, silentLog);
  return withDeadline(admin.ends(copiedTopics), standbyLimits.answerMs, "The region's Kafka").finally(() =>
    admin.close(),
  );
}

/** For a worker that tells people, or writes events of its own. */
export function afterPromotion(worker: Worker, shards: Shards): Worker {
  async function work(assignment: Assignment): Promise<void> {
    await promotion(shards, assignment);
    if (!assignment.signal.aborted) await worker.work(assignment);
  }
  return { ...worker, work };
}

function untilPromotion(worker: Worker, shards: Shards): Worker {
  async function work(assignment: Assignment): Promise<void> {
    if (await isPromoted(shards.any)) return;
    const over = new AbortController();
    const { signal, release } = eitherSignal(assignment.signal, over.signal);
    void promotion(shards, { signal, progress: () => {} }).then(
      () => over.abort(),
      () => {},
    );
    await worker.work({ ...assignment, signal }).finally(() => {
      over.abort();
      release();
    });
  }
  return { ...worker, work };
}

async function promotion(shards: Shards, { signal, progress }: Pick<Assignment, 'signal' | 'progress'>): Promise<void> {
  while (
    !signal.aborted &&
    !(await isPromoted(shards.any).catch((error) => (hasCode(error, 'UNAVAILABLE') ? false : Promise.reject(error))))
  ) {
    progress(0);
    await sleep(limits.storeCheckMs, signal);
  }
}
