// G4 and G7: nobody can work out who likes them, or who has blocked them.
import { describe, expect, test, vi } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { countLikesForFree } from '../../reads/incoming-likes.ts';
import { unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { pass } from '../support/events.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { setUpOnce, type World } from '../support/world.ts';

let world: World;
let api: Awaited<ReturnType<typeof startHttp>>;

setUpOnce(async () => {
  world = await newApiWorld();
  api = await startHttp(world, everyRole);
});

describe("a free user's count", () => {
  async function likedUser() {
    const user = api.newUser();
    const liker = api.newUser();
    await liker.like(user.id);
    const counts = async () => [
      (await user.get('/likes/incoming')).body.count,
      (await user.get('/users/me/export')).body.likes_waiting,
    ];
    return { user, liker, counts };
  }

  test('does not move with a pass, or its rewind', async () => {
    const { user, liker, counts } = await likedUser();
    await user.pass(liker.id);
    expect(await counts()).toEqual([1, 1]);
    await user.rewind();
    expect(await counts()).toEqual([1, 1]);
  });

  test('does not move with a block, a like under it, or the unblock', async () => {
    const { user, liker, counts } = await likedUser();
    for (const act of [
      () => user.block(liker.id),
      () => user.like(liker.id),
      () => user.delete(`/blocks/${liker.id}`),
    ]) {
      await act();
      expect(await counts()).toEqual([1, 1]);
    }
  });

  test("does not move with the rewind of yesterday's pass", async () => {
    const { user, liker, counts } = await likedUser();
    await world.publish({ ...pass(user.id, liker.id), occurred_at: new Date(Date.now() - dayMs) }).then(api.caughtUp);
    expect((await user.rewind()).status).toBe(200);
    expect(await counts()).toEqual([0, 0]);
  });

  test('falls with a match, and stays down after the unmatch', async () => {
    const { user, liker, counts } = await likedUser();
    const { match_id } = (await user.like(liker.id)).body.match;
    expect(await counts()).toEqual([0, 0]);
    await user.delete(`/matches/${match_id}`);
    expect(await counts()).toEqual([0, 0]);
  });

  test('follows a pass on the next day', async () => {
    const { user, liker } = await likedUser();
    await user.pass(liker.id);
    expect(await countLikesForFree(world.connections.readSide, user.id, Date.now() + dayMs)).toBe(0);
  });

  test("is not a premium user's, which follows at once", async () => {
    const { user, liker } = await likedUser();
    await user.pass(liker.id);
    expect((await api.as(user.id, { premium: true }).get('/likes/incoming')).body.count).toBe(0);
  });
});

describe.each([
  ['had matched', true],
  ['had only been liked', false],
])('of someone who %s, a block and an erasure give the same', (_, hasMatched) => {
  const views = [];

  /** All that the user can find out, with the ids and times taken out. */
  async function viewAfter(leave: (other, user) => Promise<unknown>) {
    const user = api.newUser({ premium: true });
    const other = api.newUser();
    await other.putProfile();
    await user.pass('earlier');
    await user.like(other.id);
    if (hasMatched) await other.like(user.id);
    await api.caughtUp();
    await leave(other, user);
    await api.caughtUp();
    await vi.waitFor(async () => expect(await unpurgedUsers(world.connections.shards)).toEqual([]), patiently);
    const view = {
      card: await user.get(`/users/${other.id}/profile`),
      export: await user.get('/users/me/export'),
      rewind: await user.rewind(),
      likes: [await user.like(other.id), await user.like(other.id)].map(({ status, text }) => status + text).join(),
      'second rewind': await user.rewind(),
      block: await user.block(other.id),
      'list of blocks': await api.caughtUp().then(() => user.get('/blocks')),
      'last export': await user.get('/users/me/export'),
    };
    const plain = (answer) =>
      `${answer.status} ${answer.text ?? answer}`.replace(/user\d+|[\da-f-]{36}|\d{4}-[\d:.TZ-]+/g, '*');
    return Object.fromEntries(Object.entries(view).map(([name, answer]) => [name, plain(answer)]));
  }

  setUpOnce(async () => {
    views.push(
      await viewAfter((other, user) => other.block(user.id)),
      await viewAfter((other) => other.delete('/users/me')),
      await viewAfter((other) => world.publishRaw('profile-events', { key: Buffer.from(other.id), value: null })),
    );
  });

  test.each(['card', 'export', 'rewind', 'likes', 'second rewind', 'block', 'list of blocks', 'last export'])(
    '%s',
    (name) => {
      expect(views[0][name]).toBe(views[1][name]);
    },
  );

  // A match outlasts a removed profile.
  test.each(hasMatched ? [] : ['card', 'export', 'rewind', 'likes', 'second rewind'])(
    '%s as a removed profile',
    (name) => {
      expect(views[0][name]).toBe(views[2][name]);
    },
  );
});

describe("a paused person's card", () => {
  test.each([
    ['a stranger', { premium: true }, [], 404],
    ['someone who likes them', { premium: true }, ['viewer'], 404],
    ['a free user whom they like', {}, ['paused'], 404],
    ['an entitled user whom they like', { premium: true }, ['paused'], 200],
    ['their match', {}, ['paused', 'viewer'], 200],
  ])('for %s', async (_, claims, likers, status) => {
    const paused = api.newUser();
    const viewer = api.newUser(claims);
    await paused.putProfile('Paused', { visibility: 'paused' });
    if (likers.includes('paused')) await paused.like(viewer.id);
    if (likers.includes('viewer')) await viewer.like(paused.id);
    expect((await viewer.get(`/users/${paused.id}/profile`)).status).toBe(status);
  });
});
