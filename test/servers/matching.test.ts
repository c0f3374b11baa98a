import { expect, test } from 'vitest';
import { block, erase, like, pass, rewind, timeAt, unblock, unmatch } from '../support/events.ts';
import { newWorld } from '../support/world.ts';

async function running(variables = {}) {
  const world = await newWorld(variables);
  const engine = await world.start();
  const play = async (...events) => {
    await world.publish(...events);
    await engine.caughtUp();
  };
  const story = async () =>
    (await world.matchEvents()).map(({ version, type, reason }) => [version, type, reason].join(' ').trim());
  return { world, play, story };
}

test.for([
  ['Avro', {}],
  ['JSON', { REQUITE_SCHEMA_REGISTRY_URL: '' }],
])('two likes make one match, timed at the later one, in %s', async ([format, variables]) => {
  const { world, play } = await running(variables);
  await play(like('ben', 'ana', 1), pass('ana', 'cho', 2), like('cho', 'ana', 3), like('ana', 'ben', 4));
  const [match, ...others] = await world.matches();
  expect([match, others]).toMatchObject([{ user_a: 'ana', user_b: 'ben', matched_at: timeAt(4) }, []]);
  expect(await world.matchEvents()).toMatchObject([{ type: 'match_created', match_id: match.match_id, version: 1 }]);
  const [record] = await world.records('match-events');
  expect([String(record.key), record.value[0]]).toEqual(['ana ben', format === 'Avro' ? 0 : '{'.charCodeAt(0)]);
});

test('a pair can match again after a block, with a new id, but never after an unmatch', async () => {
  const { world, play, story } = await running();
  await play(like('ana', 'ben'), like('ben', 'ana'));
  await play(block('ben', 'ana'));
  await play(unblock('ben', 'ana'));
  await play(like('ana', 'ben'), like('ben', 'ana'));
  await play(unmatch('ana', 'ben'));
  await play(like('ana', 'ben'), like('ben', 'ana'));
  expect(await story()).toEqual([
    '1 match_created',
    '2 match_ended blocked',
    '3 match_created',
    '4 match_ended unmatched',
  ]);
  expect(new Set((await world.matchEvents()).map(({ match_id }) => match_id)).size).toBe(2);
});

test('late events correct a match, retract it and bring its id back', async () => {
  const { world, play, story } = await running();
  await play(like('ana', 'ben', 10), like('ben', 'ana', 30));
  await play(like('ben', 'ana', 20));
  await play(rewind('ana', 'ben', 15));
  await play(like('ana', 'ben', 40));
  expect(await story()).toEqual(['1 match_created', '2 match_corrected', '3 match_ended retracted', '4 match_created']);
  expect(new Set((await world.matchEvents()).map(({ match_id }) => match_id)).size).toBe(1);
  expect(await world.matches()).toMatchObject([{ matched_at: timeAt(40) }]);
});

test('an erasure ends every match of that user, and their id never matches again', async () => {
  const { world, play } = await running();
  await play(...['ana', 'cho'].flatMap((other) => [like('ben', other), like(other, 'ben')]));
  await play(erase('ben'));
  await play(like('ben', 'dev'), like('dev', 'ben'));
  expect(await world.matches()).toEqual([]);
  const ended = (await world.matchEvents()).filter(({ version }) => version > 1);
  expect(ended.map(({ reason }) => reason)).toEqual(['erased', 'erased']);
});

test('block, unblock, block in one record batch, with no ids or times, stay three events in order', async () => {
  const { world, play } = await running();
  await world.publishRaw('block-events', ...[block, unblock, block].map((make) => JSON.stringify(make('ana', 'ben'))));
  await play(like('ana', 'ben'), like('ben', 'ana'));
  expect(await world.matches()).toEqual([]);
  await play(unblock('ana', 'ben'));
  await play(like('ana', 'ben'), like('ben', 'ana'));
  expect(await world.matches()).toHaveLength(1);
});

test('ids with quotes, backslashes and SQL words are only text, and a swipe with a wrong key counts', async () => {
  const { world, play } = await running();
  const one = '"\'\\N{,}';
  const other = 'NULL;requite.pairs--';
  await world.publishRaw('swipe-events', {
    key: Buffer.from('nobody'),
    value: Buffer.from(JSON.stringify(like(one, other))),
  });
  await play(like(other, one));
  expect(await world.matches()).toMatchObject([{ user_a: one, user_b: other }]);
});
