import { afterEach, describe, expect, test } from 'vitest';
import { webhookTypes } from '../../schemas/webhook-types.ts';
import { ban, block, erase, like, report, rewind, startMs, timeAt, unblock, unmatch } from '../support/events.ts';
import type { Http } from '../support/http.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import type { Receiver } from '../support/receiver.ts';
import { startReceiver, webhookSecret } from '../support/receiver.ts';
import { wipePostgres } from '../support/stored.ts';
import type { World } from '../support/world.ts';
import { setUpOnce } from '../support/world.ts';

const roles = [...everyRole, 'webhooks'] as const;
const allTypes = { REQUITE_WEBHOOK_TYPES: webhookTypes.join() };

async function newSetting(variables = {}) {
  const receiver = await startReceiver();
  const world = await newApiWorld({ ...receiver.env, ...variables });
  const api = await startHttp(world, roles);
  return { receiver, world, api };
}

const match = (world: World, one: string, other: string) => world.publish(like(one, other), like(other, one));

/** Until all that is in the log is delivered, dropped or failed. */
async function drained(api: Http) {
  await api.caughtUp();
  await expect.poll(async () => (await api.status()).webhooks.waiting, patiently).toBe(0);
}

describe('with every type on', () => {
  let receiver: Receiver;
  let world: World;
  let api: Http;
  const nextSecret = `whsec_${Buffer.from('the secret that is being rotated in').toString('base64')}`;

  setUpOnce(async () => {
    ({ receiver, world, api } = await newSetting({
      ...allTypes,
      REQUITE_WEBHOOK_SECRET: `${nextSecret} ${webhookSecret}`,
      REQUITE_WEBHOOK_TIMEOUT_MS: '60000',
    }));
  });
  afterEach(() => {
    receiver.answer = () => 204;
  });

  const triesAbout = (user: string) => receiver.tries.filter(({ data }) => Object.values(data).includes(user));
  const refuse = (user: string, status = 500) => {
    receiver.answer = ({ data }) => (Object.values(data).includes(user) ? status : 204);
  };

  test("a pair's story arrives in order, signed with each secret", async () => {
    const [ana, ben] = [api.newUser(), api.newUser()];
    await ana.send('POST', '/swipes', { swipee_id: ben.id, liked: true, super: true, note: 'Olá 👋' });
    await ben.like(ana.id);
    await receiver.typesAbout(ana.id).toEqual(['like.received', 'like.received', 'match.created']);
    await ben.block(ana.id);
    await receiver.typesAbout(ana.id).toHaveLength(4);

    const [created, ended] = (await world.matchEvents()).map(({ partition, offset, storedAtMs, ...event }) => event);
    expect(receiver.about(ana.id).slice(2)).toEqual([
      { id: expect.any(String), type: 'match.created', timestamp: created.occurred_at, data: created },
      { id: expect.any(String), type: 'match.ended', timestamp: ended.occurred_at, data: ended },
    ]);
    expect(receiver.about(ana.id).map(({ data }) => data)).toContainEqual({
      swiper_id: ana.id,
      swipee_id: ben.id,
      super: true,
      note: 'Olá 👋',
    });
    expect(receiver.tries[0].verify(nextSecret)).toHaveProperty('type');
  });

  test('a report, a ban and an unban are told once each, and a repeat is not', async () => {
    const [ana, ben] = [api.newUser(), api.newUser()];
    const { report_id } = (await ana.report(ben.id, { text: 'Words' })).body;
    await receiver.typesAbout(ben.id).toHaveLength(1);
    for (const act of [api.service.ban, api.service.ban, api.service.unban, api.service.unban])
      await act(ben.id, 'scams');
    await drained(api);
    expect(receiver.about(ben.id)).toMatchObject([
      {
        type: 'report.created',
        data: { report_id, user_id: ben.id, reporter_id: ana.id, reason: 'spam', text: 'Words' },
      },
      { type: 'user.banned', data: { user_id: ben.id, reason: 'scams' } },
      { type: 'user.unbanned', data: { user_id: ben.id } },
    ]);
  });

  test('a like that is repeated, old or made under a block is no news', async () => {
    await world.publish(block('n.cho', 'n.ana'), like('n.ana', 'n.dev', 1));
    await world.publish(like('n.ana', 'n.ben'), like('n.ana', 'n.ben'), like('n.ana', 'n.cho'));
    await drained(api);
    expect(receiver.about('n.ana')).toMatchObject([{ data: { swipee_id: 'n.ben' } }]);
  });

  test('a like that was taken back is not told for the sake of a later one', async () => {
    const now = Math.floor((Date.now() - startMs) / 1000);
    // The latest first, so that the first like is never read without its rewind.
    await world.publish(
      like('t.ana', 't.ben', now),
      rewind('t.ana', 't.ben', now - 1),
      like('t.ana', 't.ben', now - 2),
    );
    await drained(api);
    expect(receiver.about('t.ana')).toMatchObject([{ timestamp: timeAt(now) }]);
  });

  test('a match under a ban is told to nobody', async () => {
    await world.publish(ban('u.ben'));
    await match(world, 'u.ana', 'u.ben');
    await drained(api);
    expect(triesAbout('u.ana')).toEqual([]);
  });

  test('a refused one is tried again with its id, holds back its own pair alone, and no redirect is followed', async () => {
    refuse('r.ana', 307);
    await match(world, 'r.ana', 'r.ben');
    await expect.poll(() => triesAbout('r.ana').length, patiently).toBeGreaterThan(0);
    await expect
      .poll(async () => (await api.status()).warnings.join(), patiently)
      .toContain('307, and redirects are not followed');
    await match(world, 'r.cho', 'r.dev');
    await receiver.typesAbout('r.cho').toContain('match.created');
    await expect.poll(() => triesAbout('r.ana').length, patiently).toBeGreaterThan(1);
    expect(new Set(triesAbout('r.ana').map(({ id, path }) => `${id} ${path}`)).size).toBe(1);

    receiver.answer = () => 204;
    await world.db.query('update requite.webhooks set due_at = now()');
    await receiver.typesAbout('r.ana').toEqual(['like.received', 'like.received', 'match.created']);
  });

  test('one that hangs holds back no other pair', async () => {
    const { promise: hanging, resolve } = withResolvers();
    receiver.answer = ({ data }) => (Object.values(data).includes('h.ana') ? hanging : 204);
    await world.publish(like('h.ana', 'h.ben'));
    await expect.poll(() => triesAbout('h.ana'), patiently).toHaveLength(1);
    await match(world, 'h.cho', 'h.dev');
    await receiver.typesAbout('h.cho').toContain('match.created');
    resolve(204);
    await receiver.typesAbout('h.ana').toEqual(['like.received']);
  });

  test.each([
    ['block', (one, other) => block(other, one), ['match.ended']],
    ['erasure', (_, other) => erase(other), ['match.ended']],
    ['ban', (_, other) => ban(other), []],
  ])('a %s between two tries drops the likes and the match', async (name, act, sent) => {
    const [one, other] = [`${name}.ana`, `${name}.ben`];
    refuse(one);
    await match(world, one, other);
    await api.caughtUp();
    await expect.poll(() => triesAbout(one).length, patiently).toBeGreaterThan(0);
    await world.publish(act(one, other));
    await api.caughtUp();
    receiver.answer = () => 204;
    await world.db.query('update requite.webhooks set due_at = now()');
    await drained(api);
    expect(receiver.about(one).map(({ type }) => type)).toEqual(sent);
  });
});

function withResolvers() {
  let resolve;
  const promise = new Promise<number>((given) => {
    resolve = given;
  });
  return { promise, resolve };
}

test('what failed for good shows everywhere, and can be sent again', async () => {
  const receiver = await startReceiver();
  const world = await newApiWorld({ ...receiver.env, REQUITE_WEBHOOK_RETRY_SECONDS: '0.1' });
  const api = await startHttp(world, roles, { adminPort: 0 });
  receiver.answer = () => 500;
  await Promise.all([match(world, 'ana', 'ben'), match(world, 'cho', 'dev')]);
  await drained(api);

  expect((await world.spawn(['status']).exited).stdout).toContain('2 webhooks failed for good');
  expect(await (await fetch(`${api.adminUrl}/metrics`)).text()).toMatch(/^requite_webhooks_failed 2$/m);
  const listed = JSON.parse((await world.spawn(['webhooks', 'list', '--json']).exited).stdout);
  expect(listed).toMatchObject(Array(2).fill({ type: 'match.created', tries: 2, error: 'the receiver answered 500' }));

  receiver.answer = () => 204;
  await world.publish(unmatch('cho', 'dev'));
  await drained(api);
  expect((await world.spawn(['webhooks', 'retry']).exited).stdout).toBe('Queued 2 webhooks again.\n');
  await drained(api);
  expect(receiver.taken).toMatchObject([
    { type: 'match.ended', data: { user_a: 'cho' } },
    { type: 'match.created', id: listed.find(({ user_a }) => user_a === 'ana').id },
  ]);
  expect((await world.spawn(['webhooks', 'retry', listed[0].id]).exited).code).toBe(1);
});

test('turning them on, a rebuild and a wipe send nothing old, and the wipe loses nothing', async () => {
  const receiver = await startReceiver();
  const world = await newApiWorld({
    ...receiver.env,
    ...allTypes,
    REQUITE_WEBHOOK_RETRY_SECONDS: Array(500).fill(0.3).join(),
    REQUITE_PARTITIONS: '1',
  });
  const without = await world.start();
  await Promise.all([match(world, 'old.ana', 'old.ben'), world.publish(ban('old.cho'), report('old.ana', 'old.cho'))]);
  await without.caughtUp().finally(without.stop);

  const first = await startHttp(world, roles);
  receiver.answer = ({ type, data }) => (type === 'match.created' && data.user_a === 'owed.ana' ? 503 : 204);
  await match(world, 'owed.ana', 'owed.ben');
  await first.caughtUp();
  await match(world, 'sent.ana', 'sent.ben');
  await first.caughtUp();
  await expect.poll(async () => (await first.status()).webhooks, patiently).toMatchObject({ waiting: 1, retrying: 1 });
  expect((await world.spawn(['rebuild', '--all']).exited).code).toBe(0);
  await first.stop();

  await wipePostgres(world);
  await match(world, 'meanwhile.ana', 'meanwhile.ben');
  receiver.answer = () => 204;
  await drained(await startHttp(world, roles));
  const told = receiver.taken.map(({ type, data }) => `${(data.user_a ?? data.swiper_id).split('.')[0]} ${type}`);
  expect(told.toSorted()).toEqual(
    ['meanwhile', 'owed', 'sent'].flatMap((name) =>
      ['like.received', 'like.received', 'match.created'].map((type) => `${name} ${type}`),
    ),
  );
});

test('a block that is lifted, but still in Redis, delays a webhook and does not drop it', async () => {
  const { receiver, world, api } = await newSetting();
  await world.publish(block('ana', 'ben', 1));
  await drained(api);
  await api.stop();

  await startHttp(
    world,
    roles.filter((role) => role !== 'projections'),
  );
  await world.publish(unblock('ana', 'ben', 2));
  await match(world, 'ana', 'ben');
  const postponed = `select from requite.webhooks where due_at > queued_at and due_at < now() + interval '2 s'`;
  await expect.poll(() => world.db.query(postponed), patiently).toHaveLength(1);
  expect(receiver.tries).toEqual([]);

  await startHttp(world, ['projections', 'api']);
  await receiver.typesAbout('ana').toEqual(['match.created']);
});

test('likes are told only from when they are turned on', async () => {
  const { receiver, world, api } = await newSetting(allTypes);
  await drained(api);
  await api.stop();
  const off = await startHttp(world, roles, { webhookTypes: undefined });
  await world.publish(like('ana', 'unheard'));
  await drained(off);
  await off.stop();

  const on = await startHttp(world, roles);
  await world.publish(like('ana', 'heard'));
  await drained(on);
  expect(receiver.taken).toMatchObject([{ data: { swipee_id: 'heard' } }]);
});
