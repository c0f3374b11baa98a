// The one value that `requite status`, the metrics and the dashboard all render.

import type { Offsets } from '../stores/offsets.ts';
import type { WorkerState } from './consumer/worker.ts';
import type { Phase } from './matcher/phase.ts';

export interface WorkerStatus {
  name: string;
  state: WorkerState | 'stopped';
  copies: number;
  /** Offsets not yet processed. For the relay, events in the outbox. */
  lag: number;
  lagByPartition: Offsets;
  /** A store that would tell is down. `lag` is then 0. */
  isLagUnknown?: true;
  perSecond: number;
  error?: string;
}

export interface ShardStatus {
  number: number;
  phase: Phase;
  /** Null with no replica, or one that does not answer. */
  replicaLagBytes: number | null;
}

export interface WebhookStatus {
  /** Queued, and not delivered yet. */
  waiting: number;
  /** Those of them that have failed a try. */
  retrying: number;
  /** For good. */
  failed: number;
  /** How long the oldest has waited. */
  lagSeconds: number;
  /** Why the newest of those that are retried failed. */
  error: string | null;
}

export type ArchiveStep = 'copy' | 'erase' | 'trim';

export interface ArchiveStatus {
  /** For each step that is set up, how long ago it had last done all that was due. */
  lagSeconds: Partial<Record<ArchiveStep, number>>;
}

/** A server that does not answer. */
export interface Outage {
  store: 'kafka' | 'postgres' | 'redis' | 'registry';
  server: string;
  /** What fails meanwhile, and what goes on. */
  effect: string;
  error: string;
}

export interface StandbyStatus {
  of: string;
  isPromoted: boolean;
  /** How long ago it last had all that its region had. Null before its first start, and after the promotion. */
  lagSeconds: number | null;
}

export interface Status {
  /** With any of these, whatever can't be read is left out below. */
  outages: Outage[];
  standby?: StandbyStatus;
  /** That of the shard which is furthest from live. */
  phase: Phase;
  workers: WorkerStatus[];
  shards: ShardStatus[];
  /** The largest among the shards. */
  replicaLagBytes: number | null;
  /** Where webhooks are set up, or some are left in the queue. */
  webhooks?: WebhookStatus;
  /** Where an archive is set up. */
  archive?: ArchiveStatus;
  /** The ids that share a 64-bit key, if there are any. */
  collisions?: string[][];
  warnings: string[];
}
