// Judges a run by the log, the shards' tables and what the clients saw. Nothing in this folder imports the engine.

import type { FinalView, History, StrangerView } from '../history.ts';
import { checkRaces, checkRepeats } from './answers.ts';
import { type Archived, checkArchive } from './archive.ts';
import { checkCounts } from './counts.ts';
import { checkDeadLetters } from './dead-letters.ts';
import { eventsOfAcks, isBanOrUnban, on } from './events.ts';
import { checkHidden } from './hidden.ts';
import { hidingsOf } from './hidings.ts';
import type { Logged } from './log.ts';
import { checkAnnouncements, checkCalmRebuild } from './matches.ts';
import { notifiablesOf } from './notifiable.ts';
import { checkBurdened, checkFlawedActs, checkStrangerView } from './protection.ts';
import { checkShards, type StoredMatch } from './shards.ts';
import { checkStreams } from './streams.ts';
import { truthOf } from './truth.ts';
import { checkView } from './views.ts';
import { checkWebhooks } from './webhooks.ts';

/** What is there once all is quiet. */
export interface End {
  log: Logged[];
  views: FinalView[];
  strangerView: StrangerView;
  stored: StoredMatch[];
  archived?: Archived;
}

/** Each violation starts with the guarantee that it breaks, or with `Archive`, `Race`, `Retry`, `Stream`, `Webhook` or `Bug`. */
export function check(
  history: History,
  { log, views, strangerView, stored, archived = { starts: {}, rows: [] } }: End,
) {
  const truth = truthOf(log, history.holds);
  const standing = [...truth.standing.values()];
  const acknowledged = eventsOfAcks(history.acks, truth.events);
  const answered = history.reads.filter(({ status }) => status === 200 || status === 201 || status === 404);
  const hidings = hidingsOf(history, truth, acknowledged, log);
  const hidden = checkHidden(answered, hidings, truth);
  const webhooks = checkWebhooks(history, notifiablesOf(log, truth, acknowledged), hidings);
  const races = checkRaces(history, truth);
  const repeats = checkRepeats(history, truth);
  const archive = checkArchive(archived, log);
  const violations = [
    ...history.acks.filter((ack) => !acknowledged.get(ack)).map((ack) => `G1: not in the log: ${JSON.stringify(ack)}`),
    ...checkAnnouncements(on(log, 'match-events'), standing, truth.byPair),
    ...checkShards(stored, standing),
    ...views.flatMap((view) => [...checkView(view, truth)]),
    ...hidden.violations,
    ...checkCalmRebuild(history, truth),
    ...checkDeadLetters(history, log),
    ...checkCounts(history),
    ...checkFlawedActs(truth, stored),
    ...checkStrangerView(strangerView, truth),
    ...checkBurdened(history, truth, stored),
    ...archive.violations,
    ...races.violations,
    ...repeats.violations,
    ...checkStreams(history, log),
    ...webhooks.violations,
    ...history.bugs.map((request) => `Bug: status 500 for ${request}`),
  ];
  const counts = {
    acknowledged: history.acks.length,
    overHttp: history.acks.filter(({ id }) => !id).length,
    erasures: history.acks.filter(({ type }) => type === 'erase').length,
    bans: history.acks.filter(isBanOrUnban).length,
    reports: history.acks.filter(({ type }) => type === 'report').length,
    flawedActs: truth.events.filter(({ isFlawed }) => isFlawed).length,
    holds: history.holds.length,
    badRecords: history.badRecords.length,
    trimmed: archive.trimmed,
    matches: truth.matches.length,
    reads: answered.length,
    ...hidden.counts,
    feedReads: answered.filter(({ what }) => what === 'feed').length,
    chatGateReads: answered.filter(({ what }) => what === 'may_talk').length,
    freeCounts: history.counts.length,
    matchesTold: history.streams.flatMap(({ matchIds }) => matchIds).length,
    resumedStreams: history.streams.reduce((sum, { connections }) => sum + connections - 1, 0),
    ...races.counts,
    ...repeats.counts,
    ...webhooks.counts,
    retries: history.retries,
  };
  return { violations, counts };
}
