import { readCheckpoints } from '../stores/checkpoints.ts';
import type { Context } from '../streams/context.ts';
import type { Tracked } from '../streams/status.ts';
import { outboundTopic, type Topic } from '../streams/topics.ts';

function position({ db }: Context, name: string, topics: Topic[]): Tracked {
  return { name, topics, checkpoints: () => readCheckpoints(db, name) };
}

export const cardsPosition = (context: Context): Tracked =>
  position(context, 'region-cards', ['profile-events', outboundTopic]);

export const pairsPosition = (context: Context): Tracked =>
  position(context, 'region-pairs', ['swipe-events', 'block-events']);

export const linkName = (region: string): string => `region-link-${region}`;
