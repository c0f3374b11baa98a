import { expect, test } from 'vitest';
import { cities, eventually, newRegion } from '../support/regions.ts';

const idsIn = ({ body }) => body.profiles.map(({ id }) => id);

test("a traveller's feed follows their rewinds and restarts, and counts by what the home knows", async () => {
  const eu = await newRegion('eu');
  const us = await newRegion('us');
  const entries = [eu, us].map((region) => region.entry());
  const [, usEngine] = await Promise.all([eu, us].map((region) => region.run(entries)));
  await Promise.all([eu.signUp('ana', 'cat'), us.signUp('rex', 'sam', 'tom')]);
  for (const user of ['ana', 'cat']) await eu.as(user).send('PUT', '/users/me/location', cities.us);
  for (const user of ['ana', 'cat']) await eventually(() => us.stored(user)).toMatchObject({ visiting: 'us' });
  await usEngine.caughtUp();
  const ana = eu.as('ana');
  const served = idsIn(await ana.get('/feed'));
  expect(served).toHaveLength(4);

  // A swipe on a fellow traveller never reaches the visited region.
  await ana.pass('cat');
  expect((await ana.get('/feed')).body).toEqual({ profiles: [], exhausted: true, unswiped: 3 });
  await ana.send('POST', '/swipes/rewind');
  expect(idsIn(await ana.get('/feed'))).toEqual(['cat']);
  await ana.pass('rex');
  await ana.send('POST', '/swipes/rewind');
  expect(idsIn(await ana.get('/feed'))).toEqual(['rex']);
  expect(idsIn(await ana.get('/feed'))).toEqual([]);

  await ana.pass('sam');
  expect(idsIn(await ana.get('/feed?restart=true'))).toEqual(served.filter((id) => id !== 'sam'));
}, 120_000);
