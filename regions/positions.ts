import type { Context } from '../engine/connections.ts';
import { outboundTopic, type Topic } from '../schemas/topics.ts';
import { readCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';

function position({ db }: Context, name: string, topics: Topic[]): WorkerPosition {
  return { name, topics, checkpoints: () => readCheckpoints(db, name) };
}

export const cardsPosition = (context: Context): WorkerPosition =>
  position(context, 'region-cards', ['profile-events', outboundTopic]);

export const pairsPosition = (context: Context): WorkerPosition =>
  position(context, 'region-pairs', ['swipe-events', 'block-events']);

export const linkName = (region: string): string => `region-link-${region}`;
