import { randomUUID } from 'node:crypto';
import { hasCode, messageOf } from '../../schemas/errors.ts';
import type { Topic } from '../../schemas/topics.ts';
import type { ProcessIdentity } from '../../stores/kafka/group-members.ts';
import { Membership } from '../../stores/kafka/membership.ts';
import { limits } from '../../stores/limits.ts';
import type { Log } from '../../stores/log.ts';
import type { Commits } from '../../stores/offsets.ts';
import type { Settings } from '../../stores/settings.ts';
import { backoffMs, eitherSignal, sleep } from '../../stores/timing.ts';

/** A turn at some partitions. It ends with a stop or a rebalance. */
export interface Assignment {
  partitions: string[];
  signal: AbortSignal;
  /** Call it after each step that went well, even an empty one. `outage` is what it has had to work around. */
  progress(records: number, outage?: string): void;
  /** Stores offsets for the worker's group in Kafka, for one that must know its place when its own store is lost. */
  commit(commits: Commits): Promise<void>;
}

export interface Worker {
  name: string;
  /** The running copies of a worker share out these topics' partitions. */
  topics: readonly Topic[];
  /** Works until the assignment ends. After an error it is called again, and must go on from what is stored. */
  work(assignment: Assignment): Promise<void>;
}

export type WorkerState = 'starting' | 'active' | 'standby' | 'failing' | 'stalled';

/** How one running copy of a worker is doing. */
export class WorkerHealth {
  readonly id = randomUUID();
  readonly name: string;
  records = 0;
  failures = 0;
  /** How many its settings name. */
  readonly shards: number;
  error: string | undefined;
  #state: WorkerState = 'starting';
  #progressAtMs = performance.now();

  constructor(name: string, shards = 1) {
    this.name = name;
    this.shards = shards;
  }

  /** Judged by progress: a worker that neither fails nor gets on has stalled. */
  get state(): WorkerState {
    if (this.failures > 0) return 'failing';
    return this.#state !== 'standby' && performance.now() - this.#progressAtMs > limits.stalledMs
      ? 'stalled'
      : this.#state;
  }

  beat(state: WorkerState, records = 0): void {
    this.#state = state;
    this.records += records;
    this.failures = 0;
    this.error = undefined;
    this.#progressAtMs = performance.now();
  }
}

interface Supervision {
  settings: Settings;
  log: Log;
  process?: ProcessIdentity;
  /** Sets up whatever is missing, before each assignment. */
  prepare(): Promise<void>;
}

/** Keeps a worker running until `stop` fires. It rejects only with a fault that trying again can't repair. */
export async function supervise(
  worker: Worker,
  health: WorkerHealth,
  { settings, log, process, prepare }: Supervision,
  stop: AbortSignal,
): Promise<void> {
  const membership = new Membership(settings, worker.name, worker.topics, process);
  const progress = (records: number, outage?: string): void => {
    if (health.failures > 1) log.info({ worker: worker.name }, 'Working again.');
    health.beat('active', records);
    health.error = outage;
  };
  async function workUntilRebalance(): Promise<void> {
    const { partitions, ended } = await membership.assignment();
    const { signal, release } = eitherSignal(stop, ended);
    try {
      if (partitions.length > 0)
        await worker.work({ partitions, signal, progress, commit: (commits) => membership.commit(commits) });
      if (!signal.aborted) health.beat('standby');
      while (!signal.aborted) await sleep(limits.stalledMs, signal);
    } finally {
      release();
    }
  }
  try {
    while (!stop.aborted) {
      try {
        await prepare();
        await workUntilRebalance();
      } catch (error) {
        if (needsOperator(error)) throw error;
        if (stop.aborted) return;
        reportFailure(log, health, error);
        await sleep(backoffMs(health.failures), stop);
      }
    }
  } finally {
    await membership.leave();
  }
}

/** Whether trying again can't help. */
export function needsOperator(error: unknown): boolean {
  return hasCode(error, 'LOG_GAP', 'SCHEMA_AHEAD', 'SCHEMA_BEHIND', 'BAD_SETTING');
}

/** Runs one task for each item, all in the same assignment. The first failure ends them all. */
export async function together<T>(
  assignment: Assignment,
  items: T[],
  task: (item: T, assignment: Assignment) => Promise<void>,
): Promise<void> {
  const failure = new AbortController();
  const { signal, release } = eitherSignal(assignment.signal, failure.signal);
  const fail = (error: unknown): void => failure.abort(error);
  await Promise.all(items.map((item) => task(item, { ...assignment, signal }).catch(fail))).finally(release);
  failure.signal.throwIfAborted();
}

function reportFailure(log: Log, health: WorkerHealth, error: unknown): void {
  const message = messageOf(error);
  const details = { worker: health.name, failures: ++health.failures };
  if (!hasCode(error, 'UNAVAILABLE')) log.error({ ...details, stack: (error as Error).stack }, message);
  // A new broker says this for a moment to every group.
  else if (/coordinator/i.test(message) && health.failures < 5) log.debug(details, message);
  else if (message !== health.error || health.failures % 20 === 0) log.warn(details, message);
  health.error = message;
}
