import type { ReadSide } from '../projections/read-side.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { RegionMap } from './region-map.ts';
import type { RegionWriter } from './region-writer.ts';

/** What the regions' workers are made of, for one assignment. A function picks the parts that it touches. */
export interface RegionParts
  extends Pick<ReadSide, 'shards' | 'db' | 'erased' | 'profiles' | 'blocks' | 'likes' | 'seen'> {
  map: RegionMap;
  writer: RegionWriter;
  /** Waits until these workers have dealt with all that is in the log now. */
  waitFor(...workers: WorkerPosition[]): Promise<void>;
}

/** What it takes to send events and cards to the regions that need them. */
export type Routing = Pick<RegionParts, 'map' | 'db' | 'writer' | 'profiles'>;
