// Ids that start with "twin" all have the same SHA-256 here, so two in one bucket have the same key.
import { expect, test, vi } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { bucketOfUser, userKey } from '../../stores/user-key.ts';
import { like, pass } from '../support/events.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';

vi.mock('node:crypto', async (original) => {
  const crypto = await original();
  const hash = (algorithm, data, encoding) =>
    crypto.hash(algorithm, encoding === 'binary' && /^twin/.test(data) ? 'twin' : data, encoding);
  return { ...crypto, hash };
});

const ana = 'twin0';
const ben = Array.from({ length: 20_000 }, (_, n) => `twin${n + 1}`).find(
  (id) => bucketOfUser(id) === bucketOfUser(ana),
);
const collision = { status: 409, code: 'id_collision' };

async function withAnasData() {
  expect(userKey(ben)).toBe(userKey(ana));
  const world = await newApiWorld();
  const api = await startHttp(world, everyRole);
  await world.publish(like(ana, 'cho'), like('cho', ana), pass(ana, 'dev'), like('eve', ana)).then(api.caughtUp);
  expect((await api.as(ana).get('/matches')).body.matches).toHaveLength(1);
  return { world, api };
}

test.for(['/users/me/export', '/likes/incoming', '/matches'])(
  "the second id's first request, %s, gets a clear error",
  async (path) => {
    const { api } = await withAnasData();
    expect((await api.as(ben, { premium: true }).get(path)).body).toMatchObject(collision);
    expect((await api.status()).collisions).toEqual([[ana, ben]]);
  },
);

test.for([pass(ben, 'fay'), like('fay', ben)])(
  'after %j through Kafka, neither is served or shown, until both are erased',
  async (event) => {
    const { world, api } = await withAnasData();
    await world.publish(event).then(api.caughtUp);
    expect(await world.spawn(['status']).exited).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(`the ids ${ana} and ${ben}`),
    });
    await expect.poll(async () => (await api.as(ana).get('/users/me/export')).body, patiently).toMatchObject(collision);
    expect((await api.as(ben).like('gus')).body).toMatchObject(collision);
    expect(await api.service.pair('cho', ana)).toMatchObject(collision);
    expect((await api.as('cho').get('/matches')).body.matches).toEqual([]);
    expect((await api.as('fay').get('/users/me/export')).body.swipes).toEqual([]);
    const reader = createReader(world.settings);
    world.atEnd(reader.close);
    await expect(reader.seen(ben, ['dev'])).rejects.toMatchObject({ code: 'ID_COLLISION' });

    for (const user of [ana, ben]) expect((await api.as(user).delete('/users/me')).status).toBe(204);
    expect((await api.status()).collisions).toBeUndefined();
  },
);
