// A small app with one of everything, and all that can be read of it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Sender } from '../../stores/kafka/sender.ts';
import { until } from '../../stores/timing.ts';
import { unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { block, erase, like, pass, rewind, superLike, unmatch } from '../support/events.ts';
import { lisbon, person, sydney } from '../support/feed-world.ts';
import { clientOf } from '../support/http.ts';
import { patiently, textRecord } from '../support/kafka.ts';
import type { Deployment, Service } from './deployment.ts';

const named = ['ana', 'ben', 'cho', 'dev', 'eve', 'fay', 'gus', 'hal', 'ivy'];
const liked = ['ben', 'cho', 'dev', 'eve'];
const users = [...named, 'far', 'nobody'];

/** Stores it with the build in `root`, which must be running. */
export async function storeApp(deployment: Deployment, root: string, { url }: Service, folder: string) {
  const publisher = await deployment.open(root, 'publisher');
  const publish = async (...events: object[]) => {
    await Promise.all(events.map((event) => publisher.publish(event)));
    await deployment.caughtUp(root);
  };
  const as = (user: string) => clientOf(deployment, url, user);
  await publish(
    ...named.map((user) =>
      person(user, lisbon, { bio: `${user}'s bio: "é" 🙂`, photos: [`https://example.com/${user}.jpg`] }),
    ),
    person('far', sydney),
    person('idle', lisbon, { visibility: 'paused' }),
    person('shy', lisbon, { visibility: 'incognito' }),
    ...liked.map((other) => like('ana', other)),
    superLike('fay', 'ana'),
    like('gus', 'ana'),
    like('shy', 'ben'),
    like('hal', 'ben'),
    pass('ben', 'cho'),
    like('nobody', 'cho'),
  );
  await publish(...liked.map((other) => like(other, 'ana')));
  await publish(
    { ...block('cho', 'ana'), reason: 'rude' },
    unmatch('dev', 'ana'),
    erase('eve'),
    rewind('hal', 'ben'),
    block('ivy', 'hal'),
  );
  const answers = [
    await as('ivy').delete('/blocks/hal'),
    await as('gus').like('hal'),
    await as('hal').like('gus', 'a key'),
    await as('ivy').like('fay'),
    ...(await Promise.all(['ben', 'dev', 'fay', 'hal'].map((user) => as(user).block('far', 'spam')))),
  ];
  expect(answers.filter(({ status }) => status >= 300)).toEqual([]);
  const sender = new Sender(deployment.settings, ['swipe-events']);
  await sender.connect();
  await sender.send('swipe-events', textRecord('{"type":"wink"}')).finally(() => sender.close());
  await deployment.caughtUp(root);
  const mapping = join(folder, 'mapping.json');
  writeFileSync(mapping, await deployment.command(root, 'geoshards', 'plan', '--min-shards', '2', '--max-shards', '2'));
  await deployment.command(root, 'geoshards', 'apply', mapping);
  const isPurged = async () => (await unpurgedUsers(deployment.connections.shards)).length === 0;
  await until(isPurged, AbortSignal.timeout(patiently.timeout));
  await deployment.caughtUp(root);
  return publisher;
}

/**
 * Through the API, `requite/reader` and the commands of the build in `root`. Reading a feed counts as activity, so the
 * read before an upgrade has `feedFirst`: it then shows the times that it leaves behind.
 */
export async function readApp(deployment: Deployment, root: string, { url }: Service, { feedFirst = false } = {}) {
  const reader = await deployment.open(root, 'reader');
  const { redis } = deployment.connections;
  await redis.removeAll(`${redis.prefix}transient:*feed-walk*`); // Cards that were served would not come again.
  const byUser = {};
  for (const user of users) {
    const client = clientOf(deployment, url, user, { premium: true });
    const paths = [
      '/matches',
      '/likes/incoming',
      '/blocks',
      '/users/me',
      '/users/me/export',
      ...users.map((other) => `/users/${other}/profile`),
    ];
    const feed = feedFirst ? await wholeFeed(client) : undefined;
    const answers = await Promise.all(paths.map(client.get));
    // No order is promised among swipes with the same time.
    const { swipes } = answers[paths.indexOf('/users/me/export')].body;
    swipes.sort((one, other) => `${one.at} ${one.user_id}`.localeCompare(`${other.at} ${other.user_id}`));
    byUser[user] = {
      ...Object.fromEntries(answers.map(({ status, body }, index) => [paths[index], { status, body }])),
      feed: feed ?? (await wholeFeed(client)),
      showable: await reader.showable(user, users),
      seen: await reader.seen(user, users),
      matches: await reader.matches(user),
    };
  }
  const json = async (...args: string[]) => JSON.parse(await deployment.command(root, ...args, '--json'));
  return {
    byUser,
    retriedSwipe: (await clientOf(deployment, url, 'hal').like('gus', 'a key')).body,
    reviewList: await reader.reviewList(),
    matches: await json('matches'),
    explained: await json('explain', 'ana', 'cho'),
    deadLetters: await json('dlq', 'list'),
    geoshards: await json('geoshards', 'status'),
  };
}

async function wholeFeed(client: ReturnType<typeof clientOf>) {
  const cards = [];
  for (;;) {
    const { status, body } = await client.get('/feed');
    if (status !== 200) return status;
    cards.push(...body.profiles);
    if (body.exhausted) return cards.sort((one, other) => one.id.localeCompare(other.id));
  }
}

/** Each record with its place and bytes. */
export async function matchRecords(deployment: Deployment) {
  const records = await deployment.records('match-events');
  return records
    .map(({ partition, offset, key, value }) => `${partition}:${offset} ${key} ${value.toString('base64')}`)
    .sort();
}
