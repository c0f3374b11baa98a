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
  perSecond: number;
  error?: string;
}

export interface ShardStatus {
  number: number;
  phase: Phase;
  /** Null with no replica, or one that does not answer. */
  replicaLagBytes: number | null;
}

export interface Status {
  /** That of the shard which is furthest from live. */
  phase: Phase;
  workers: WorkerStatus[];
  shards: ShardStatus[];
  /** The largest among the shards. */
  replicaLagBytes: number | null;
  warnings: string[];
}
