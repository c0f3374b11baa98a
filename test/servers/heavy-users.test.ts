// G9: what one user or pair has done does not make a request or an event cost more. Costs are counted, never timed.
import { describe, expect, test, vi } from 'vitest';
import { Table } from '../../projections/core/table.ts';
import { dayMs } from '../../projections/limits.ts';
import { sweep } from '../../projections/sweeper.ts';
import { block, like, rewind, unblock } from '../support/events.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { setUpOnce, type World } from '../support/world.ts';

let world: World;
let api: Awaited<ReturnType<typeof startHttp>>;

setUpOnce(async () => {
  world = await newApiWorld();
  api = await startHttp(world, everyRole);
});

describe.each([
  ['like', [rewind, like], true],
  ['rewind', [like, rewind], false],
])('after 20,000 likes and rewinds of one pair that end in a %s', (user, acts, stands) => {
  setUpOnce(async () => {
    await world.publish(...Array.from({ length: 20_000 }, (_, index) => acts[index % 2](user, 'ben')));
    await api.caughtUp();
  });

  test('the next swipe reads only the newest of them', async () => {
    const model = await world.connections.readSide.seen.live();
    await model.storage.flushAll();
    expect((await model.stepsWith(user, ['ben']))[0]).toHaveLength(16);
  });

  test('the last one counts', async () => {
    expect((await (await world.connections.readSide.seen.live()).among(user, ['ben'])).has('ben')).toBe(stands);
    expect(Boolean((await api.as('ben').like(user)).body.match)).toBe(stands);
  });
});

describe('with 20,000 blocks', () => {
  const targets = Array.from({ length: 20_000 }, (_, index) => `t${String(index).padStart(5, '0')}`);

  setUpOnce(async () => {
    await world.publish(
      ...targets.map((target, index) => block('wary', target, index >> 1)),
      unblock('wary', 't19997', 99_999),
    );
    await api.caughtUp();
  });

  test('a page reads no more rows than it needs', async () => {
    const reads = vi.spyOn(Table.prototype, 'read');
    await api.as('wary').get('/blocks');
    const rows = reads.mock.settledResults.flatMap(({ value }) => value).length;
    reads.mockRestore();
    expect(rows).toBeLessThan(100);
  });

  test('the pages follow each other, newest first', async () => {
    const first = (await api.as('wary').get('/blocks?limit=3')).body;
    const second = (await api.as('wary').get(`/blocks?limit=2&cursor=${first.next_cursor}`)).body;
    expect([...first.blocks, ...second.blocks].map(({ user_id }) => user_id)).toEqual([
      't19998',
      't19999',
      't19996',
      't19994',
      't19995',
    ]);
  });
});

test('the review list counts thousands of blockers of one person within a day', async () => {
  const at = (hoursAgo: number) => new Date(Date.now() - hoursAgo * 3_600_000);
  const blocks = Array.from({ length: 5_000 }, (_, index) => ({
    ...block(`b${index}`, 'villain'),
    occurred_at: at(index < 1_000 ? 50 : 1),
  }));
  await world.publish(...blocks, { ...block('b4999', 'villain'), occurred_at: at(2) }).then(api.caughtUp);
  const { audit } = await world.connections.readSide.blocks.live();
  expect(await audit.flagged(Date.now(), 10)).toMatchObject([{ user_id: 'villain', blockers: 4_000 }]);
});

test('the reconciler finds nothing missing', async () => {
  expect(await world.spawn(['reconcile', '--dry-run']).exited).toMatchObject({ code: 0, stdout: '' });
});

describe('after 90 days', () => {
  const ids = {};

  setUpOnce(async () => {
    const stream = await api.as('away').listen();
    ids.before = stream.lastEventId;
    await world.publish(like('away', 'x'), like('x', 'away'), block('away', 'y'));
    await stream.next(2);
    ids.after = stream.lastEventId;
    await sweep(world.connections.readSide, Date.now() + 91 * dayMs);
    await world.publish(block('away', 'z')).then(api.caughtUp);
  });

  test('notices are pruned', async () => {
    expect((await api.as('away').get('/users/me/export')).body.notifications).toHaveLength(1);
  });

  test('a client that has missed some is told to reload', async () => {
    expect(await (await api.as('away').listen(ids.before)).next(2)).toEqual([
      { event: 'reload' },
      { event: 'remove_card', user_id: 'z' },
    ]);
  });

  test('one that has missed none goes on', async () => {
    expect(await (await api.as('away').listen(ids.after)).next()).toEqual([{ event: 'remove_card', user_id: 'z' }]);
  });
});
