// What format 1 got wrong is put right by the upgrade, in silence, and as a replay would.

import { afterAll, beforeAll, expect, test } from 'vitest';
import { releases } from '../../bench/peers/releases.ts';
import type { MatchEvent } from '../../schemas/events.ts';
import type { Topic } from '../../schemas/topics.ts';
import { Sender } from '../../stores/kafka/sender.ts';
import { until } from '../../stores/timing.ts';
import { unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { block, erase, like, rewind, unblock, unmatch } from '../support/events.ts';
import { bornFor } from '../support/feed-world.ts';
import { clientOf } from '../support/http.ts';
import { patiently, textRecord } from '../support/kafka.ts';
import { profileRecord } from '../support/profile-log.ts';
import { flushRedis, wipePostgres } from '../support/stored.ts';
import { newDeployment, thisBuild } from './deployment.ts';

const [{ root: released }] = releases;
const deployment = newDeployment();
const as = (url: string, user: string) => clientOf(deployment, url, user, { premium: true });
const lines = (events: MatchEvent[]) =>
  events.map((one) => `${one.user_a} ${one.type} ${one.reason ?? ''}`.trim()).sort();
const users = ['tie', 'undo', 'skew', 'long', 'gone', 'same', 'child', 'flawed', 'deleted', 'piped'];
const unmatched = ['undo', 'piped'];
const longId = 'w'.repeat(67);
const seen = {};

/** One producer batch, so its records share a time. */
async function send(topic: Topic, events: object[]) {
  const sender = new Sender(deployment.settings, [topic]);
  await sender.connect();
  const records = events.map((one) =>
    'key' in one ? one : textRecord(JSON.stringify(one), one.swipee_id ?? one.target_id),
  );
  await Promise.all(records.map((record) => sender.send(topic, record))).finally(() => sender.close());
  await deployment.caughtUp(released);
}

async function storeWrongResults() {
  // By these ids, the block's lifting and the rewind come last.
  const withIds = (ids: string, ...events: object[]) =>
    events.map((event, index) => ({ ...event, event_id: ids[index] }));
  await send(
    'profile-events',
    [...users, 'z'].map((user) => profileRecord(user)),
  );
  await send('block-events', withIds('acb', block('tie', 'z'), unblock('tie', 'z'), block('tie', 'z')));
  await send('swipe-events', withIds('ba', rewind('undo', 'z'), like('undo', 'z')));
  await send('swipe-events', [
    ...users.filter((user) => !unmatched.includes(user)).map((user) => like(user, 'z')),
    { schema: null, payload: { type: 'like', swiperId: 'piped', swipeeId: 'z', occurredAt: 1_709_294_400 } },
    ...users.map((user) => like('z', user)),
    like(longId, 'y'),
    like('y', longId),
  ]);
  await send('block-events', [
    { ...unmatch('skew', 'z'), occurred_at: Date.now() - 60_000 },
    { ...block('long', 'z'), reason: 'x'.repeat(1_001) },
    { ...erase('gone'), occurred_at: 'yesterday' },
    block('same', 'other'),
  ]);
  await send('profile-events', [
    profileRecord('child', { birth_date: bornFor(15) }),
    profileRecord('flawed', { name: '' }),
    { key: Buffer.from('{"user_id":"deleted"}'), value: null },
  ]);
}

async function readsAt(url: string) {
  const get = async (user: string, path: string) => (await as(url, user).get(path)).body;
  const exports = await Promise.all([...users, 'z'].map((user) => get(user, '/users/me/export')));
  return { matches: (await get('z', '/matches')).matches.map(({ user }) => `${user.id} ${user.name}`).sort(), exports };
}

beforeAll(async () => {
  const old = await deployment.start(released);
  await storeWrongResults();
  seen.before = { events: await deployment.matchEvents(), reads: await readsAt(old.url) };
  seen.dryRun = JSON.parse(await deployment.command(thisBuild, 'migrate', '--dry-run', '--json'));
  seen.afterDryRun = await readsAt(old.url);
  await old.stop();
  // While it is stopped. That is news, and not history.
  await (await deployment.open(released, 'publisher')).publish(block('same', 'z'));
  seen.migrated = JSON.parse(await deployment.command(thisBuild, 'migrate', '--json'));
  const service = await deployment.start(thisBuild);
  await deployment.caughtUp(thisBuild);
  await until(
    async () => (await unpurgedUsers(deployment.connections.shards)).length === 0,
    AbortSignal.timeout(patiently.timeout),
  );
  seen.after = { events: await deployment.matchEvents(), reads: await readsAt(service.url) };
  seen.reconciled = await deployment.spawn(thisBuild, ['reconcile', '--dry-run']).exited;
  await service.stop();
  await Promise.all([wipePostgres(deployment.connections), flushRedis(deployment)]);
  const healed = await deployment.start(thisBuild);
  await deployment.caughtUp(thisBuild);
  seen.afterWipe = { events: await deployment.matchEvents(), reads: await readsAt(healed.url) };
});
afterAll(() => deployment.remove());

test('the release has matches that should not stand, and lacks two that should', () => {
  expect(lines(seen.before.events)).toEqual(
    users
      .filter((user) => !unmatched.includes(user))
      .sort()
      .map((user) => `${user} match_created`),
  );
});

test('the dry run changes nothing', () => {
  expect(seen.afterDryRun).toEqual(seen.before.reads);
});

test('the dry run counts what the migration then does', () => {
  expect(seen.dryRun.matches).toEqual({ made: 3, ended: 4, corrected: 0 });
  expect(seen.migrated).toEqual(seen.dryRun);
});

test('its changes are announced as historical', () => {
  expect(lines(seen.after.events.filter(({ historical }) => historical))).toEqual([
    'gone match_ended erased',
    'long match_ended blocked',
    'piped match_created',
    'skew match_ended unmatched',
    'tie match_ended retracted',
    'undo match_created',
    `${longId} match_created`,
  ]);
});

test('nobody is notified of them, but of the block that came meanwhile', () => {
  const notices = ({ reads }) => reads.exports.at(-1).notifications.map((one) => `${one.type} ${one.match_id}`);
  const { match_id } = seen.before.events.find(({ user_a }) => user_a === 'same');
  const before = notices(seen.before);
  expect(notices(seen.after).filter((one) => !before.includes(one))).toEqual([`unmatch ${match_id}`]);
});

test('the child is hidden, the flawed profile stands and the deleted one is gone', () => {
  expect(seen.after.reads.matches).toEqual(['deleted undefined', 'flawed flawed', 'piped piped', 'undo undo']);
});

test('the stores agree with the log', () => {
  expect(seen.reconciled).toMatchObject({ code: 0, stdout: '' });
});

test('a wipe afterwards announces nothing', () => {
  expect(seen.afterWipe.events).toEqual(seen.after.events);
});

test('a wipe afterwards changes no read', () => {
  expect(seen.afterWipe.reads).toEqual(seen.after.reads);
});
