import { outboundTopic, type Topic } from '../schemas/topics.ts';
import { readCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Sql } from '../stores/postgres/database.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';

function position(db: Sql, name: string, topics: Topic[]): WorkerPosition {
  return { name, topics, checkpoints: () => readCheckpoints(db, name) };
}

export const cardsPosition = (db: Sql): WorkerPosition =>
  position(db, 'region-cards', ['profile-events', outboundTopic]);

export const pairsPosition = (db: Sql): WorkerPosition =>
  position(db, 'region-pairs', ['swipe-events', 'block-events']);

export const linkName = (region: string): string => `region-link-${region}`;
