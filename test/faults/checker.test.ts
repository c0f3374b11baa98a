// Small made-up runs, each spoilt in one way, for the violations that no patched engine brings about.
import { expect, test } from 'vitest';
import { allMatches } from '../support/naive-model.ts';
import { check } from './checker/check.ts';
import { eventsIn, forModel } from './checker/events.ts';
import { badRecordHeader } from './history.ts';

const iso = (ms: number) => new Date(ms).toISOString();

/** Ana and Ben match, Ana blocks Cal from 30 to 60, one record is bad, and a rebuild runs from 100 to 200. */
function soundRun() {
  const log = [];
  const add = (topic: string, loggedAtMs: number, value?: object, headers = {}) =>
    log[
      log.push({ topic: `n.${topic}`, partition: 0, offset: log.length, loggedAtMs, bytes: 'ff', headers, value }) - 1
    ];
  add('swipe-events', 10, { type: 'like', swiper_id: 'ana', swipee_id: 'ben', event_id: 'a' });
  add('swipe-events', 20, { type: 'like', swiper_id: 'ben', swipee_id: 'ana', event_id: 'b' });
  add('block-events', 30, { type: 'block', actor_id: 'ana', target_id: 'cal', event_id: 'c' });
  add('block-events', 60, { type: 'unblock', actor_id: 'ana', target_id: 'cal', event_id: 'd' });
  const [match] = allMatches(eventsIn(log).map(forModel));
  const created = add('match-events', 21, { ...match, type: 'match_created', version: 1, occurred_at: 20 });
  const bad = add('swipe-events', 70, undefined, { [badRecordHeader]: '1' });
  const letter = add('dead-letters', 71, undefined, {
    ...bad.headers,
    'requite.source.topic': bad.topic,
    'requite.source.partition': '0',
    'requite.source.offset': String(bad.offset),
    'requite.reason': 'not JSON',
  });
  const read = (sentAtMs: number, what: string, viewer: string, shown: string[]) =>
    ({ what, viewer, status: 200, shown, sentAtMs, answeredAtMs: sentAtMs + 2 }) as const;
  const history = {
    acks: [{ type: 'block', actor: 'ana', target: 'cal', sentAtMs: 29, answeredAtMs: 35 }],
    reads: [
      read(150, 'matches', 'ana', ['ben']),
      read(33, 'profile', 'cal', ['ana']), // Before the block's answer.
      read(59, 'profile', 'cal', ['ana']), // Still open when it is lifted.
    ],
    badRecords: ['1'],
    consumed: [],
    calmRebuild: { caughtUpToMs: 90, fromMs: 100, toMs: 200 },
  };
  const view = {
    user: 'ben',
    name: 'ben',
    matches: [{ ...match, user: { id: 'ana' } }],
    likers: [],
    blocked: [],
    actions: [{ type: 'like', user_id: 'ana', at: iso(20) }],
  };
  return { log, created, letter, history, view, stored: [{ ...match, shard: 0 }] };
}

const violationsOf = ({ history, log, view, stored }) => check(history, log, [view], stored).violations;

test('a sound run has no violations', () => {
  expect(violationsOf(soundRun())).toEqual([]);
});

const ended = { type: 'match_ended', version: 2 };

test.each<[string, (run) => unknown]>([
  ['G1: not in the log', ({ history }) => history.acks.push({ ...history.acks[0] })],
  ['G1: in no store', ({ view }) => view.actions.pop()],
  ['G1: bad record', ({ history }) => history.badRecords.push('2')],
  ['G2: lost', ({ log, created }) => log.splice(log.indexOf(created), 1)],
  ['G2: doubled', ({ log, created }) => log.push(created)],
  ['G2: gap', ({ created }) => created.value.version++],
  ['G2: out of order', ({ log, created }) => log.push({ ...created, value: { ...created.value, version: 2 } })],
  ['G2: ended for no cause', ({ log, created }) => log.push({ ...created, value: { ...created.value, ...ended } })],
  ['G2: should not stand', ({ log }) => log.shift()],
  ['G2: on no shard', ({ stored }) => stored.pop()],
  ['G2: stored twice', ({ stored }) => stored.push({ ...stored[0], shard: 1 })],
  ['G2: should not be stored', ({ stored }) => stored.push({ ...stored[0], user_b: 'cal' })],
  ['G3: announced', ({ created }) => created.value.occurred_at++],
  ['G3: the matches of ben lack', ({ view }) => view.matches.pop()],
  ['G3: the likes of ben should not hold', ({ view }) => view.likers.push('ana')],
  ['G3: the blocks of ben should not hold', ({ view }) => view.blocked.push('ana')],
  ['G4: ana was shown', ({ history }) => Object.assign(history.reads[1], { sentAtMs: 40, answeredAtMs: 42 })],
  ['G4: ana was shown', ({ history }) => history.consumed.push({ atMs: 31, partition: 0, nextOffset: 3 })],
  ['G5: not served', ({ history }) => Object.assign(history.reads[0], { status: 503 })],
  ['G5: ben left', ({ history }) => history.reads[0].shown.pop()],
  ['has 0 dead letters', ({ log }) => log.pop()],
  ['has 2 dead letters', ({ log, letter }) => log.push(letter)],
  ['has other bytes', ({ letter }) => Object.assign(letter, { bytes: 'fe' })],
  ['is good, but', ({ letter }) => Object.assign(letter.headers, { 'requite.source.offset': '0' })],
])('it reports "%s"', (violation, spoil) => {
  const run = soundRun();
  spoil(run);
  expect(violationsOf(run)).toContainEqual(expect.stringContaining(violation));
});
