// Protective acts, and the order of events, across a border.

import { expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { block, like, rewind, unmatch } from '../support/events.ts';
import { bornFor } from '../support/feed-world.ts';
import { appConfig, configFile } from '../support/http.ts';
import { textRecord } from '../support/kafka.ts';
import { profileRecord } from '../support/profile-log.ts';
import type { Receiver } from '../support/receiver.ts';
import { startReceiver } from '../support/receiver.ts';
import { eventually, newRegion, type TestRegion } from '../support/regions.ts';
import { setUpOnce } from '../support/world.ts';

let eu: TestRegion;
let us: TestRegion;
let receiver: Receiver;

setUpOnce(async () => {
  receiver = await startReceiver();
  const variables = { REQUITE_CONFIG: configFile({ attributes: appConfig.attributes }), ...receiver.env };
  eu = await newRegion('eu', variables);
  us = await newRegion('us', variables);
  const regions = [eu.entry(), us.entry()];
  await Promise.all([eu.run(regions), us.run(regions)]);
});

const matchesOf = (region: TestRegion, user: string) =>
  eventually(async () => (await region.as(user).get('/matches')).body.matches?.map((match) => match.user.name));

async function matchAcross(name: string) {
  const here = `${name}.eu`;
  const there = `${name}.us`;
  await Promise.all([eu.signUp(here), us.signUp(there)]);
  await Promise.all([eu.as(here).like(there), us.as(there).like(here)]);
  await matchesOf(us, there).toEqual([here]);
  return { here, there, match_id: (await us.as(there).get('/matches')).body.matches[0].match_id };
}

test('an unmatch crosses, with the match that it names', async () => {
  const { here, there, match_id } = await matchAcross('named');
  await eu.publish({ ...unmatch(here, there), match_id, occurred_at: new Date(Date.now() - dayMs) });
  await matchesOf(us, there).toEqual([]);
});

test('a salvaged block crosses', async () => {
  const { here, there } = await matchAcross('salvaged');
  await eu.publishRaw('block-events', textRecord(JSON.stringify({ ...block(here, there), occurred_at: 'now' }), there));
  await matchesOf(us, there).toEqual([]);
});

test('a child is hidden from their match in the other region, until a whole good profile', async () => {
  const { here, there } = await matchAcross('child');
  await eu.publishRaw('profile-events', profileRecord(here, { birth_date: bornFor(15) }));
  await matchesOf(us, there).toEqual([]);
  await eu.signUp(here);
  await matchesOf(us, there).toEqual([here]);
});

test("the log's order crosses with events that share a time", async () => {
  await Promise.all([eu.signUp('tie.eu'), us.signUp('tie.us')]);
  const swipes = [rewind, like].map((act) =>
    textRecord(JSON.stringify({ ...act('tie.eu', 'tie.us'), event_id: 'same' }), 'tie.us'),
  );
  await eu.publishRaw('swipe-events', ...swipes);
  await us.as('tie.us').like('tie.eu');
  await matchesOf(eu, 'tie.eu').toEqual(['tie.us']);
  await matchesOf(us, 'tie.us').toEqual(['tie.eu']);
});

test('a ban holds in every region, is told once, and can be lifted in another', async () => {
  const { here, there } = await matchAcross('banned');
  await receiver.typesAbout(there).toContain('match.created');
  await eu.service.ban(there, 'kept at home');
  await eventually(async () => (await eu.as(there).like('anyone')).body.code).toBe('banned');
  expect(await us.service.pair(here, there)).toMatchObject({ matched: true, may_talk: false });
  expect(JSON.stringify(await eu.outbound())).not.toContain('kept at home');

  await us.service.unban(there);
  await matchesOf(eu, here).toEqual([there]);
  await receiver.typesAbout(there).toContain('user.unbanned');
  expect(receiver.about(there).filter(({ type }) => type.startsWith('user.'))).toHaveLength(2);
  expect(new Set(receiver.about(here).map(({ id }) => id)).size, 'both homes give the match one id').toBe(1);
});

test('a key, a note and attributes cross, and any region answers for a pair', async () => {
  await Promise.all([eu.signUp('key.eu'), us.signUp('key.us')]);
  await eu.service.as('key.eu')('PATCH', '/users/me', { attributes: { verified: true } });
  await eu.service.as('key.eu')('POST', '/swipes', { swipee_id: 'key.us', liked: true, note: 'Olá' });
  const likes = async () => (await eu.service.as('key.us', 'premium')('GET', '/likes/incoming')).body.likes;
  await eventually(likes).toMatchObject([{ note: 'Olá', user: { attributes: { verified: true } } }]);

  await eu.signUp('far1.eu', 'far2.eu');
  await Promise.all([eu.as('far1.eu').like('far2.eu'), eu.as('far2.eu').like('far1.eu')]);
  expect(await us.service.pair('far1.eu', 'far2.eu')).toMatchObject({ may_talk: true });
});

test("a report's region hears of the erasure of someone who lives elsewhere", async () => {
  await Promise.all([eu.signUp('reporter.eu'), us.signUp('reported.us')]);
  await eu.as('reporter.eu').report('reported.us');
  await us.as('reported.us').delete('/users/me');
  await eventually(() => eu.service.reports('reported.us')).toMatchObject([{ erased: true }]);
});
