import { expect, test, vi } from 'vitest';
import { Recorder } from '../../api/writes/recorder.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { like } from '../support/events.ts';
import { configFile, everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { setUpOnce, type World } from '../support/world.ts';

let world: World;
let api: Awaited<ReturnType<typeof startHttp>>;

setUpOnce(async () => {
  world = await newApiWorld({
    REQUITE_CONFIG: configFile({ plans: { few: { daily_likes: 2, daily_super_likes: 0 } } }),
  });
  api = await startHttp(world, everyRole);
  await api.caughtUp();
});

const liking = (swipee_id: string, more = {}) => ({ swipee_id, liked: true, ...more });
const passing = (swipee_id: string) => ({ swipee_id, liked: false });
const send = (user, swipes: object[], key?: string) =>
  user.send('POST', '/swipes/batch', { swipes }, key ? { 'idempotency-key': key } : {});
const outcomes = ({ body }) => body.results.map(({ status, code, match }) => code ?? (match ? 'match' : status));
const logged = async (user) => (await user.get('/users/me/export')).body.swipes.length;

test('each swipe has its own result, and a refusal stops none', async () => {
  const [ana, ben] = [api.newUser(), api.newUser()];
  await ben.putProfile('Ben');
  await ben.like(ana.id);
  await ana.pass('old');
  const answer = await send(ana, [
    passing('old'),
    liking(ana.id),
    { ...passing('x'), super: true },
    liking(ben.id),
    liking('new'),
  ]);
  expect(outcomes(answer)).toEqual(['duplicate_swipe', 'self_swipe', 'bad_request', 'match', 'recorded']);
  expect(answer.body.results[3].match.matched_user).toMatchObject({ id: ben.id, name: 'Ben' });
  expect((await ana.get('/matches')).body.matches).toHaveLength(1);
});

test('swipes on the same person count in their order', async () => {
  const swipes = [passing('a'), passing('a'), liking('a'), liking('a'), liking('a', { super: true })];
  expect(outcomes(await send(api.newUser(), swipes))).toEqual([
    'recorded',
    'duplicate_swipe',
    'recorded',
    'duplicate_swipe',
    'recorded',
  ]);
});

test('rewinds take them back in the reverse order, also after a flush', async () => {
  const ana = api.newUser();
  const targets = ['z', 'a', 'y', 'b', 'x', 'c'];
  await send(
    ana,
    targets.map((target, n) => (n % 2 ? liking : passing)(target)),
  );
  await api.caughtUp();
  for (const target of targets.toReversed()) {
    expect((await ana.rewind()).body.swipee_id).toBe(target);
    await (await world.connections.readSide.seen.live()).storage.flushAll();
  }
});

test('the quota goes to the first likes, and a duplicate uses none', async () => {
  const ana = api.newUser({ plan: 'few' });
  await world.publish(like(ana.id, 'old')).then(api.caughtUp);
  const swipes = [
    liking('old'),
    liking('a'),
    liking('s', { super: true }),
    liking('b'),
    liking('c'),
    passing('d'),
    liking('c'),
  ];
  expect(outcomes(await send(ana, swipes))).toEqual([
    'duplicate_swipe',
    'recorded',
    'quota_used',
    'recorded',
    'quota_used',
    'recorded',
    'quota_used',
  ]);
  expect((await ana.like('e')).status).toBe(429);
});

test('with a key, a retry gets the same answer and writes nothing, also at the same moment', async () => {
  const [ana, ben] = [api.newUser(), api.newUser()];
  await ben.like(ana.id);
  const swipes = [liking(ben.id), passing('a'), passing('a')];
  const answers = await Promise.all([1, 2, 3].map(() => send(ana, swipes, 'key')));
  expect(answers.map(outcomes)).toEqual(Array(3).fill(['match', 'recorded', 'duplicate_swipe']));
  expect(await logged(ana)).toBe(2);
  expect((await send(ana, swipes.slice(1), 'key')).status).toBe(422);
});

test('a repeated answer shows no match with someone who has since blocked the user', async () => {
  const [ana, ben] = [api.newUser(), api.newUser()];
  await ben.like(ana.id);
  await send(ana, [liking(ben.id)], 'key');
  await ben.block(ana.id);
  expect(outcomes(await send(ana, [liking(ben.id)], 'key'))).toEqual(['recorded']);
});

test('two batches that like each other at once make one match for each pair', async () => {
  const users = Array.from({ length: 8 }, () => api.newUser());
  await Promise.all(
    users.map((user) =>
      send(
        user,
        users.filter((one) => one !== user).map(({ id }) => liking(id)),
      ),
    ),
  );
  for (const user of users) expect((await user.get('/matches')).body.matches).toHaveLength(7);
});

test('after a write has failed, the same batch is taken again and tells its match', async () => {
  const [ana, ben] = [api.newUser(), api.newUser()];
  await ben.like(ana.id);
  const { record } = Recorder.prototype;
  const failing = vi.spyOn(Recorder.prototype, 'record').mockImplementation(async function (...given) {
    await record.apply(this, given);
    throw new RequiteError('UNAVAILABLE', 'The reply was lost.');
  });
  const swipes = [passing('a'), liking(ben.id)];
  expect((await send(ana, swipes, 'key').finally(() => failing.mockRestore())).status).toBe(503);
  expect(outcomes(await send(ana, swipes, 'key'))).toEqual(['recorded', 'match']);
});

test('a batch holds 1 to 50 swipes', async () => {
  const ana = api.newUser();
  const statusOf = async (count: number) =>
    (
      await send(
        ana,
        Array.from({ length: count }, (_, n) => passing(`p${n}`)),
      )
    ).status;
  expect([await statusOf(0), await statusOf(51), await logged(ana), await statusOf(50), await logged(ana)]).toEqual([
    400, 400, 0, 200, 50,
  ]);
});
