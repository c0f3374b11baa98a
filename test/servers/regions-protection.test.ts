// Protective acts, and the order of events, across a border.
import { test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { block, like, rewind, unmatch } from '../support/events.ts';
import { bornFor } from '../support/feed-world.ts';
import { textRecord } from '../support/kafka.ts';
import { profileRecord } from '../support/profile-log.ts';
import { eventually, newRegion, type TestRegion } from '../support/regions.ts';
import { setUpOnce } from '../support/world.ts';

let eu: TestRegion;
let us: TestRegion;

setUpOnce(async () => {
  eu = await newRegion('eu');
  us = await newRegion('us');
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
