import pg from 'pg';
import { expect, test } from 'vitest';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { behindPgBouncer } from '../support/pgbouncer.ts';
import { needs } from '../support/tools.ts';

test.for(['directly', 'behind a transaction pooler'])(
  'a locked table holds few backends, and blocks go on, %s',
  async (way, t) => {
    if (way !== 'directly') needs(t, 'pgbouncer');
    const world = await newApiWorld({ REQUITE_REQUESTS_PER_MINUTE: '1000000' });
    const workers = await startHttp(world, everyRole);
    await workers.caughtUp().finally(workers.stop);
    const { REQUITE_DATABASE_URL: databaseUrl } = way === 'directly' ? world.env : await behindPgBouncer(world.env);
    const api = await startHttp(world, ['api'], { databaseUrl, readTimeoutMs: 1_500, databaseConnections: 4 });

    const table = `"${world.db.schema}".matches_v2_0`;
    const locker = new pg.Client(world.settings.databaseUrl);
    await locker.connect();
    world.atEnd(() => locker.end());
    await locker.query(`begin; lock table ${table}`);
    const waiting = async () =>
      (await locker.query(`select from pg_locks where relation = '${table}'::regclass and not granted`)).rowCount;

    const statuses = [];
    let isOver = false;
    const clients = Array.from({ length: 30 }, async (_, n) => {
      while (!isOver) statuses.push((await api.as(`user${n}`).get('/matches')).status);
    });
    let mostWaiting = 0;
    const enough = async (count: number) => {
      mostWaiting = Math.max(mostWaiting, await waiting());
      return statuses.length >= count;
    };
    await expect.poll(() => enough(90), patiently).toBe(true);
    const blocks = [];
    for (const other of ['ben', 'cho', 'dev']) blocks.push((await api.as('ana').block(other)).status);
    isOver = true;
    await Promise.all(clients);

    expect(new Set(statuses)).toEqual(new Set([503]));
    expect(mostWaiting).toBeGreaterThan(0);
    expect(mostWaiting).toBeLessThanOrEqual(4);
    expect(blocks).toEqual([201, 201, 201]);
    await expect.poll(waiting, patiently).toBe(0);
    await locker.query('rollback');
    expect((await api.as('ana').get('/matches')).status).toBe(200);
  },
);
