// Judges a run by the log, the shards' tables and what the clients saw. Nothing in this folder imports the engine.
import { allMatches } from '../../support/naive-model.ts';
import type { FinalView, History } from '../history.ts';
import { checkBlocks } from './blocks.ts';
import { checkDeadLetters } from './dead-letters.ts';
import { eventsIn, eventsOfAcks, forModel, groupBy, on, pairOf } from './events.ts';
import type { Logged } from './log.ts';
import { checkAnnouncements, checkCalmRebuild } from './matches.ts';
import { checkShards, type StoredMatch } from './shards.ts';
import { checkView } from './views.ts';

/** Each violation starts with the guarantee that it breaks. */
export function check(history: History, log: Logged[], views: FinalView[], stored: StoredMatch[]) {
  const events = eventsIn(log);
  const acknowledged = eventsOfAcks(history.acks, events);
  const byPair = groupBy(events, ({ actor, target }) => pairOf(actor, target));
  const matches = [...byPair.values()].flatMap((ofPair) => allMatches(ofPair.map(forModel)));
  const standing = matches.filter(({ ended }) => !ended);
  const answered = history.reads.filter(({ status }) => status === 200 || status === 201 || status === 404);
  const blocks = checkBlocks(history, answered, events, acknowledged);
  const violations = [
    ...history.acks.filter((ack) => !acknowledged.get(ack)).map((ack) => `G1: not in the log: ${JSON.stringify(ack)}`),
    ...checkAnnouncements(on(log, 'match-events'), standing, byPair),
    ...checkShards(stored, standing),
    ...views.flatMap((view) => [...checkView(view, standing, byPair)]),
    ...blocks.violations,
    ...checkCalmRebuild(history, byPair),
    ...checkDeadLetters(history, log),
  ];
  const counts = {
    acknowledged: history.acks.length,
    overHttp: history.acks.filter(({ id }) => !id).length,
    matches: matches.length,
    reads: answered.length,
    readsUnderBlock: blocks.readsUnderBlock,
    refusedReads: history.reads.length - answered.length,
    badRecords: history.badRecords.length,
  };
  return { violations, counts };
}
