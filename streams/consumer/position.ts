import type { Topic } from '../../schemas/topics.ts';
import type { Offsets } from '../../stores/offsets.ts';

/** How far a worker has come in the log. */
export interface WorkerPosition {
  name: string;
  topics: readonly Topic[];
  checkpoints(): Promise<Offsets>;
  /** For a projection, which lets readers in just after it has caught up. */
  isReady?(): Promise<boolean>;
  /** For a source, whose topic is the app's own. Empty while that does not exist. */
  ends?(): Promise<Offsets>;
}
