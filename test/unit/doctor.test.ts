// The judgements that would take several brokers, an old Redis or a wrong clock to stage.
import { expect, test } from 'vitest';
import { checkClock } from '../../engine/doctor/finding.ts';
import { checkInfo } from '../../engine/doctor/redis.ts';
import { checkReplication } from '../../engine/doctor/topic-checks.ts';

test.each([
  [1, 1, 1, 1, 'ok'],
  [3, 3, 3, 2, 'ok'],
  [3, 1, 1, 1, 'fault'],
  [3, 3, 3, 1, 'fault'],
  [3, 3, 1, 2, 'fault'],
  [3, 3, 2, 2, 'warning'],
  [2, 2, 2, 1, 'warning'],
])('%i brokers, %i copies, %i in sync and %i needed: %s', (brokers, copies, inSync, needed, level) => {
  const partition = (live: number) => ({ leader: 0, replicas: Array(copies).fill(0), isr: Array(live).fill(0) });
  const config = { 'min.insync.replicas': String(needed) };
  expect(checkReplication([partition(copies), partition(inSync)], config, brokers).level).toBe(level);
});

test.each([
  [{ redis_version: '6.2.0' }, []],
  [{ redis_version: '10.0.1' }, []],
  [{ redis_version: '6.0.16' }, ['version']],
  [{ maxmemory_policy: 'volatile-lru', evicted_keys: '4' }, ['eviction', 'eviction']],
  [{ maxmemory: '100', used_memory: '95' }, ['memory']],
  [{ role: 'slave' }, ['role']],
])('Redis with %o', (changes, checks) => {
  const info = { redis_version: '7.0.15', maxmemory_policy: 'noeviction', maxmemory: '0', role: 'master', ...changes };
  const troubles = checkInfo(info, false).filter(({ level }) => level !== 'ok');
  expect(troubles.map(({ check }) => check)).toEqual(checks);
});

const off = (ms: number) => checkClock(async () => Date.now() + ms);

test('a clock that is right is ok', async () => {
  expect(await off(0)).toMatchObject({ level: 'ok' });
});

test('a clock that is off is a warning', async () => {
  expect(await off(-60_000)).toMatchObject({ level: 'warning', detail: expect.stringContaining('behind') });
});

test('a clock that is past the limit on event times is a fault', async () => {
  expect(await off(600_000)).toMatchObject({ level: 'fault', detail: expect.stringContaining('ahead') });
});
