// Large requests, against an API process with little memory.
import { expect, test } from 'vitest';
import { freePort } from '../../tools/local-stack/index.ts';
import { like, pass } from '../support/events.ts';
import { backendOf, newApiWorld } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import type { World } from '../support/world.ts';

async function startSmallApi(world: World) {
  const port = String(await freePort([]));
  const { output } = world.spawn(['run', 'api'], { REQUITE_PORT: port, NODE_OPTIONS: '--max-old-space-size=192' });
  await expect.poll(() => output.stderr, patiently).toContain('Requite is running');
  return backendOf(`http://127.0.0.1:${port}`);
}

test('a batch of 5 million empty events is refused, and the process lives', async () => {
  const service = await startSmallApi(await newApiWorld());
  const many = `[${'{},'.repeat(5_000_000)}{}]`;
  for (const body of [`{"events":${many}}`, `{"events":[{"type":"like","junk":${many}}]}`])
    expect((await service.send('POST', '/service/events', body)).body).toMatchObject({
      status: 413,
      detail: expect.stringContaining('500000 values'),
    });
  // An envelope's text is parsed in its turn.
  expect((await service.publish({ schema: {}, payload: `{"junk":${many}}` })).body.results).toMatchObject([
    { status: 'refused' },
  ]);
  expect((await service.publish(like('ana', 'ben'))).body.results).toEqual([{ status: 'recorded' }]);
});

test('six exports of 200,000 swipes at once are each whole, and in order', async () => {
  const world = await newApiWorld();
  const swipes = Array.from({ length: 200_000 }, (_, n) =>
    (n % 3 === 0 ? like : pass)('ana', `user${n}`, (n * 7) % 200_000),
  );
  await world.publishRaw('swipe-events', ...swipes.slice(0, 100_000).map((swipe) => JSON.stringify(swipe)));
  await world.publishRaw('swipe-events', ...swipes.slice(100_000).map((swipe) => JSON.stringify(swipe)));
  const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
  await engine.caughtUp().finally(engine.stop);
  const ana = (await startSmallApi(world)).as('ana');
  const exports = await Promise.all(Array.from({ length: 6 }, () => ana('GET', '/users/me/export')));
  const expected = swipes
    .map(({ type, swipee_id, occurred_at }) => ({ type, user_id: swipee_id, at: occurred_at }))
    .sort((one, other) => (one.at < other.at ? -1 : 1));
  // As text, since a difference of 200,000 objects would take minutes to print.
  for (const { body } of exports) expect(JSON.stringify(body.swipes) === JSON.stringify(expected)).toBe(true);
});
