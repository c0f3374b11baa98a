// Small made-up runs, each spoilt in one way, for the violations that no patched engine brings about.

import { expect, test } from 'vitest';
import { allMatches } from '../support/naive-model.ts';
import { owedAmong } from './checker/availability.ts';
import { check } from './checker/check.ts';
import { eventsIn, forModel } from './checker/events.ts';
import { badRecordHeader, flawedHeader, newHistory } from './history.ts';

const iso = (ms: number) => new Date(ms).toISOString();

const letterHeaders = (topic: string, offset: number) => ({
  'requite.source.topic': topic,
  'requite.source.partition': '0',
  'requite.source.offset': String(offset),
  'requite.reason': 'refused',
});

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
  const letter = add('dead-letters', 71, undefined, { ...bad.headers, ...letterHeaders(bad.topic, bad.offset) });
  const read = (sentAtMs: number, what: string, viewer: string, shown: string[]) =>
    ({ what, viewer, status: 200, shown, sentAtMs, answeredAtMs: sentAtMs + 2 }) as const;
  const history = {
    ...newHistory(),
    acks: [{ type: 'block', actor: 'ana', target: 'cal', sentAtMs: 29, answeredAtMs: 35 }],
    reads: [
      read(150, 'matches', 'ana', ['ben']),
      read(33, 'profile', 'cal', ['ana']), // Before the block's answer.
      read(59, 'profile', 'cal', ['ana']), // Still open when it is lifted.
    ],
    badRecords: ['1'],
    calmRebuild: { caughtUpToMs: 90, fromMs: 100, toMs: 200 },
  };
  const view = {
    user: 'ben',
    name: 'ben',
    isBanned: false,
    matches: [{ ...match, user: { id: 'ana' } }],
    likers: [],
    blocked: [],
    actions: [{ type: 'like', user_id: 'ana', at: iso(20) }],
  };
  const strangerView = { askedFor: ['ana'], cards: ['ana'], feed: ['ana'] };
  const run = { log, created, letter, history, view, strangerView, stored: [{ ...match, shard: 0 }], add, read };
  addProtection(run);
  addAnswers(run);
  addModeration(run);
  addWebhooks(run);
  return run;
}

/** From 300 on, Dee is erased, Eve under age and Fay paused, and Gil's flawed block keeps him from matching Hal. */
function addProtection({ add, read, history, strangerView }) {
  add('block-events', 80, { type: 'erase', target_id: 'dee', event_id: 'e' });
  add('swipe-events', 81, { type: 'like', swiper_id: 'fay', swipee_id: 'cal', event_id: 'f' });
  add('swipe-events', 82, { type: 'like', swiper_id: 'gil', swipee_id: 'hal', event_id: 'g' });
  add('swipe-events', 83, { type: 'like', swiper_id: 'hal', swipee_id: 'gil', event_id: 'h' });
  const flawed = { type: 'BLOCK', actor_id: 'gil', target_id: 'hal', occurred_at: 'yesterday' };
  add('block-events', 84, flawed, { [flawedHeader]: 'i' });
  for (const [user, reason] of Object.entries({ eve: 'under age', fay: 'paused' })) {
    const { topic, offset } = add('profile-events', 85, undefined, { [badRecordHeader]: user });
    add('dead-letters', 86, undefined, letterHeaders(topic, offset));
    history.holds.push({ user, reason, badRecord: user });
    strangerView.askedFor.push(user);
  }
  strangerView.askedFor.push('dee');
  for (const topic of ['block-events', 'profile-events']) {
    history.consumed.push({ atMs: 300, topic, partition: 0, nextOffset: 100 });
  }
  history.reads.push(read(290, 'feed', 'ana', ['dee', 'eve', 'fay']), read(310, 'profile', 'cal', ['fay']));
}

/** Ivy's rewind comes before Jo's like, and Kim's storm ends on a rewind, so that neither pair matches. */
function addAnswers({ add, history, created }) {
  const span = { sentAtMs: 400, answeredAtMs: 410 };
  add('swipe-events', 401, { type: 'like', swiper_id: 'ivy', swipee_id: 'jo', event_id: 'j' });
  add('swipe-events', 402, { type: 'rewind', swiper_id: 'ivy', swipee_id: 'jo', event_id: 'k' });
  add('swipe-events', 403, { type: 'like', swiper_id: 'jo', swipee_id: 'ivy', event_id: 'l' });
  for (let index = 0; index < 5_000; index++) {
    const type = index % 2 === 0 ? 'like' : 'rewind';
    add('swipe-events', 1_000 + index, { type, swiper_id: 'kim', swipee_id: 'lou', event_id: `s${index}` });
  }
  add('swipe-events', 9_000, { type: 'like', swiper_id: 'lou', swipee_id: 'kim', event_id: 'm' });
  history.burdened.push({ what: 'the storm', users: ['kim', 'lou'] });
  history.races.push({ rewinder: 'ivy', liker: 'jo', rewindStatus: 200, likeStatus: 201, likeMatched: false, ...span });
  history.repeats.push({ user: 'ivy', answers: ['200 jo', '200 jo'], ...span });
  history.counts.push({ user: 'cal', count: 1, ...span }, { user: 'cal', count: 1, ...span });
  history.streams.push({ user: 'ana', connections: 2, matchIds: [created.value.match_id] });
}

/** Max is banned from 500 to 600 and likes Ned afterwards. Ned reports Oz, who is banned twice. Gil's match ends. */
function addModeration({ add, read, history }) {
  const act = (atMs: number, type: string, target: string, actor?: string) => {
    add('block-events', atMs, { type, actor_id: actor, target_id: target, event_id: `m${atMs}` });
    history.acks.push({ type, actor: actor ?? target, target, sentAtMs: atMs - 1, answeredAtMs: atMs + 5 });
  };
  act(500, 'ban', 'max');
  act(600, 'unban', 'max');
  act(610, 'report', 'oz', 'ned');
  act(620, 'ban', 'oz');
  act(630, 'ban', 'oz');
  add('swipe-events', 640, { type: 'like', swiper_id: 'max', swipee_id: 'ned', event_id: 'n' });
  add('swipe-events', 615, { type: 'like', swiper_id: 'oz', swipee_id: 'ned', event_id: 'o' });
  history.reads.push(read(503, 'may_talk', 'ned', ['max']), read(599, 'may_talk', 'ned', ['max']));
  const match = { user_a: 'gil', user_b: 'hal', match_id: 'gh' };
  add('match-events', 83, { ...match, type: 'match_created', version: 1, occurred_at: 83 });
  add('match-events', 85, { ...match, type: 'match_ended', version: 2, occurred_at: 84, reason: 'blocked' });
}

const tryOf = (id: string, type: string, eventMs: number, data: object, more = {}) => ({
  id,
  signedAtMs: 10_000,
  atMs: 10_000,
  isTaken: true,
  body: { type, timestamp: iso(eventMs), data },
  ...more,
});
const likeTry = (swiper_id: string, swipee_id: string, eventMs: number, more = {}) =>
  tryOf(`${swiper_id} likes`, 'like.received', eventMs, { swiper_id, swipee_id, super: false }, more);

/** Just those that are owed, with one retry and one repeat. */
function addWebhooks({ history, created, log }) {
  history.tries.push(
    likeTry('ana', 'ben', 10, { isTaken: false }),
    likeTry('ana', 'ben', 10),
    likeTry('ben', 'ana', 20),
    tryOf('created', 'match.created', 20, { ...created.value }),
    likeTry('ana', 'ben', 10),
    likeTry('fay', 'cal', 81),
    likeTry('max', 'ned', 640),
    tryOf('ended', 'match.ended', 84, { ...log.at(-1).value }),
    tryOf('banned', 'user.banned', 500, { user_id: 'max' }),
    tryOf('unbanned', 'user.unbanned', 600, { user_id: 'max' }),
    tryOf('report', 'report.created', 610, { reporter_id: 'ned', user_id: 'oz' }),
    tryOf('oz', 'user.banned', 620, { user_id: 'oz' }),
  );
}

const triesWith = ({ history }, id: string) => history.tries.filter((one) => one.id === id);
const refuse = (id: string) => (run) => triesWith(run, id).map((one) => Object.assign(one, { isTaken: false }));
const sendFirst = (id: string) => (run) => run.history.tries.unshift({ ...triesWith(run, id)[0] });
const send =
  (...tries: object[]) =>
  (run) =>
    run.history.tries.push(...tries);
const gilsMatch = { user_a: 'gil', user_b: 'hal', match_id: 'gh', version: 1 };
const early = { signedAtMs: 0, atMs: 90 };

const violationsOf = ({ history, view, log, strangerView, stored, archived }) =>
  check(history, { log, views: [view], strangerView, stored, archived }).violations;

test('a sound run has no violations', () => {
  expect(violationsOf(soundRun())).toEqual([]);
});

/** Trims the log up to the match's record, which the archive then has so many times. */
function archive(run, copies: number) {
  const { topic, partition, offset, value } = run.created;
  const rows = Array(copies).fill({ topic, partition, offset, type: value.type });
  run.archived = { starts: { [`${topic}:${partition}`]: offset + 1 }, rows };
}

const ended = { type: 'match_ended', version: 2 };

test.each<[string, (run) => unknown]>([
  ['G1: not in the log', ({ history }) => history.acks.push({ ...history.acks[0] })],
  ['G1: neither in Kafka nor in the archive', (run) => archive(run, 0)],
  ['Archive: ', (run) => archive(run, 2)],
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
  [
    'G4: ana was shown',
    ({ history }) => history.consumed.unshift({ atMs: 31, topic: 'block-events', partition: 0, nextOffset: 3 }),
  ],
  ['G5: not served', ({ history }) => Object.assign(history.reads[0], { status: 503 })],
  ['G5: ben left', ({ history }) => history.reads[0].shown.pop()],
  ['has 0 dead letters', ({ log, letter }) => log.splice(log.indexOf(letter), 1)],
  ['has 2 dead letters', ({ log, letter }) => log.push(letter)],
  ['has other bytes', ({ letter }) => Object.assign(letter, { bytes: 'fe' })],
  ['is good, but', ({ letter }) => Object.assign(letter.headers, { 'requite.source.offset': '0' })],
  ['G1: the profile of', ({ add, view }) => add('profile-events', 1, { user_id: 'ben' }) && delete view.name],
  ['G3: the matches of ben should not hold', ({ history }) => history.holds.push({ user: 'ana', reason: 'under age' })],
  [
    'G4: the export of ben',
    ({ add }) => add('block-events', 99, { type: 'block', actor_id: 'ana', target_id: 'ben', event_id: 'z' }),
  ],
  ['G4: ana was shown', ({ history, read }) => history.reads.push(read(40, 'notice', 'cal', ['ana']))],
  ['G7: the count of cal moved', ({ history }) => history.counts[1].count--],
  [
    'G8: dee was shown despite an erasure',
    ({ history, read }) => history.reads.push(read(310, 'likes', 'ana', ['dee'])),
  ],
  [
    'G8: eve was shown despite being under age',
    ({ history, read }) => history.reads.push(read(310, 'matches', 'ana', ['eve'])),
  ],
  [
    'G8: fay was shown despite being paused',
    ({ history, read }) => history.reads.push(read(310, 'profile', 'ana', ['fay'])),
  ],
  [
    'G8: fay was shown despite being paused',
    ({ history, read }) => history.reads.push(read(310, 'feed', 'cal', ['fay'])),
  ],
  ['G8: gil was shown despite a block', ({ history, read }) => history.reads.push(read(310, 'feed', 'hal', ['gil']))],
  ['G8: the match of gil hal stands', ({ stored }) => stored.push({ user_a: 'gil', user_b: 'hal' })],
  ['G8: the cards open to a stranger should not hold eve', ({ strangerView }) => strangerView.cards.push('eve')],
  ["G8: the pages of a stranger's feed should not hold fay", ({ strangerView }) => strangerView.feed.push('fay')],
  ["G8: the pages of a stranger's feed lack ana", ({ strangerView }) => strangerView.feed.pop()],
  [
    'G9: the storm',
    ({ log }) =>
      log.splice(
        log.findLastIndex(({ value }) => value?.type === 'rewind'),
        1,
      ),
  ],
  ['Race: no match stands', ({ history }) => Object.assign(history.races[0], { likeMatched: true })],
  ['Race: no match stands', ({ history }) => Object.assign(history.races[0], { rewindStatus: 409 })],
  [
    'Race: a match stands',
    ({ log }) =>
      Object.assign(
        log.find(({ value }) => value?.event_id === 'k'),
        { loggedAtMs: 404 },
      ),
  ],
  ['Bug: status 500', ({ history }) => history.bugs.push('GET /feed')],
  ['got two answers', ({ history }) => history.repeats[0].answers.push('404')],
  [
    'took back 2 swipes',
    ({ add }) => add('swipe-events', 405, { type: 'rewind', swiper_id: 'ivy', swipee_id: 'cal', event_id: 'z' }),
  ],
  ['Stream: ana was never told', ({ history }) => history.streams[0].matchIds.pop()],
  [
    'Stream: ana was told too often',
    ({ history, created }) => history.streams[0].matchIds.push(created.value.match_id),
  ],
  ['G4: max was shown despite a ban', ({ history, read }) => history.reads.push(read(550, 'may_talk', 'ned', ['max']))],
  ['G4: ned was shown despite a ban', ({ history, read }) => history.reads.push(read(550, 'feed', 'max', ['ned']))],
  [
    'G3: the matches of ben should not hold',
    ({ add }) => add('block-events', 700, { type: 'ban', target_id: 'ana', event_id: 'z' }),
  ],
  ['G3: the export of ben is wrong about their ban', ({ view }) => Object.assign(view, { isBanned: true })],
  [
    'G8: the cards open to a stranger should not hold oz',
    ({ strangerView }) => strangerView.askedFor.push('oz') && strangerView.cards.push('oz'),
  ],
  ['Webhook: lost: like.received ana', refuse('ana likes')],
  ['Webhook: lost: like.received max', refuse('max likes')],
  ['Webhook: lost: match.created', refuse('created')],
  ['Webhook: lost: match.ended', refuse('ended')],
  ['Webhook: lost: report.created', refuse('report')],
  ['Webhook: lost: user.banned', refuse('banned')],
  ['Webhook: lost: user.unbanned', refuse('unbanned')],
  ['Webhook: badly signed', send({ id: 'forged', isTaken: false })],
  ['Webhook: matches no event: like.received', send(likeTry('cal', 'ana', 10))],
  ['Webhook: matches no event: user.banned', send(tryOf('again', 'user.banned', 630, { user_id: 'oz' }))],
  ['Webhook: two ids for one event', send(likeTry('ana', 'ben', 10, { id: 'another' }))],
  ['Webhook: one id for two events', send(likeTry('ana', 'ben', 10, { id: 'created' }))],
  ['Webhook: out of order: match.created', sendFirst('created')],
  ['Webhook: out of order: user.unbanned', sendFirst('unbanned')],
  ['Webhook: out of order: match.ended', send(tryOf('late', 'match.created', 83, gilsMatch, early))],
  ['Webhook: tried despite a block', send(likeTry('gil', 'hal', 82), likeTry('gil', 'hal', 82))],
  ['Webhook: tried despite a ban', send(likeTry('oz', 'ned', 615, { signedAtMs: 30_000, atMs: 30_000 }))],
  [
    'Webhook: tried despite an erasure',
    ({ add, history }) => {
      add('swipe-events', 700, { type: 'like', swiper_id: 'ana', swipee_id: 'dee', event_id: 'z' });
      history.tries.push(likeTry('ana', 'dee', 700, { id: 'dee' }));
    },
  ],
])('it reports "%s"', (violation, spoil) => {
  const run = soundRun();
  spoil(run);
  expect(violationsOf(run)).toContainEqual(expect.stringContaining(violation));
});

test('a first try may have been checked just before a ban', () => {
  const run = soundRun();
  send(likeTry('oz', 'ned', 615))(run);
  expect(violationsOf(run)).toEqual([]);
});

test('a database that forgets excuses the order of a webhook that it may have dropped, and of no other', () => {
  const run = soundRun();
  run.history.losses.push({ store: 'postgres', fromMs: 0, toMs: 20_000 });
  send(tryOf('late', 'match.created', 83, gilsMatch, early))(run);
  expect(violationsOf(run)).toEqual([]);
  sendFirst('unbanned')(run);
  expect(violationsOf(run)).toEqual([expect.stringContaining('out of order')]);
});

test('a count may move on the next UTC day', () => {
  const run = soundRun();
  Object.assign(run.history.counts[1], { count: 0, answeredAtMs: 86_400_000 });
  expect(violationsOf(run)).toEqual([]);
});

test.each([
  { store: 'redis', fromMs: 405, left: [] },
  { store: 'postgres', fromMs: 405, left: ['Retry'] },
  { store: 'redis', fromMs: 411, left: ['Race', 'Retry'] },
] as const)('a loss in $store from $fromMs on leaves $left unexcused', ({ store, fromMs, left }) => {
  const run = soundRun();
  run.history.races[0].likeMatched = true;
  run.history.repeats[0].answers.push('404');
  run.history.losses.push({ store, fromMs, toMs: 500 });
  expect(violationsOf(run).map((violation) => violation.split(':')[0])).toEqual(left);
});

test('a request is owed an answer unless a part that it needs is faulty, or has yet to serve again', () => {
  const request = (sentAtMs: number, status: number, ...needs: string[]) => ({
    method: 'GET',
    path: '/feed',
    sentAtMs,
    answeredAtMs: sentAtMs + 1,
    status,
    needs,
  });
  const served = [30, 31, 32, 33, 34].map((atMs) => request(atMs, 200, 'redis'));
  const owed = [request(5, 503, 'redis'), request(15, 503, 'kafka'), ...served, request(40, 503, 'redis')];
  const excused = [request(15, 503, 'redis'), request(22, 200, 'redis'), request(25, 503, 'redis')];
  const all = [...owed, ...excused].sort((one, other) => one.sentAtMs - other.sentAtMs);
  expect(owedAmong(all, [{ part: 'redis', fromMs: 10, toMs: 20 }])).toEqual({
    owed,
    inFault: [owed[1]],
    inRecovery: excused.slice(1),
    longestRecoveryMs: 6,
  });
});
