import type { Topic } from '../../schemas/topics.ts';
import type { Offsets } from '../../stores/offsets.ts';

/** How far a worker has come in the log. */
export interface WorkerPosition {
  name: string;
  topics: readonly Topic[];
  checkpoints(): Promise<Offsets>;
}
