import { expect, test } from 'vitest';
import { like } from '../support/events.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { newWorld } from '../support/world.ts';

test('ids of 255 characters work in every store and route', async () => {
  const world = await newApiWorld();
  const { as, service, caughtUp } = await startHttp(world, everyRole);
  await caughtUp();
  const [ana, ben, cho, dev] = ['a', 'b', 'c', 'd'].map((letter) =>
    as(`auth0|${letter.repeat(249)}`, { premium: true }),
  );
  for (const user of [ana, ben, cho, dev]) await user.putProfile('Ana', { location: { lat: 38.72, lng: -9.14 } });
  expect((await ana.get('/feed')).body.profiles).toHaveLength(3);
  await world.publish(...[ben, cho, dev].map(({ id }) => ({ ...like(id, ana.id), event_id: 'e'.repeat(128) })));
  await caughtUp();

  const { next_cursor } = (await ana.get('/likes/incoming?limit=2')).body;
  expect((await ana.get(`/likes/incoming?limit=2&cursor=${next_cursor}`)).body.likes).toHaveLength(1);
  expect((await ana.like(ben.id)).body.match.matched_user.id).toBe(ben.id);
  expect(await service.pair(ana.id, ben.id)).toMatchObject({ may_talk: true });
  for (const { id } of [ben, cho]) await ana.block(id);
  const blocks = (await ana.get('/blocks?limit=1')).body;
  expect((await ana.get(`/blocks?cursor=${blocks.next_cursor}`)).body.blocks).toHaveLength(1);
  expect((await ana.get('/feed?restart=true')).body.profiles).toMatchObject([{ id: dev.id }]);
  expect((await ana.delete('/users/me')).status).toBeLessThan(300);
});

test.each([{}, { REQUITE_JWT_ISSUER: 'us' }, { REQUITE_JWT_AUDIENCE: 'app' }])(
  'with a JWKS and only %j, the API refuses to start',
  async (more) => {
    const world = await newWorld({ REQUITE_JWKS_URL: 'http://127.0.0.1:1/keys', ...more });
    await expect(world.start({ roles: ['api'] })).rejects.toThrow('needs REQUITE_JWT_ISSUER and REQUITE_JWT_AUDIENCE');
  },
);
