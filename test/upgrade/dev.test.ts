import { join } from 'node:path';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { releases } from '../../bench/peers/releases.ts';
import { patiently } from '../support/kafka.ts';
import { spawnRequite } from '../support/processes.ts';
import { temporaryFolder } from '../support/tools.ts';
import { thisBuild } from './deployment.ts';

test.each(releases)('`requite dev` upgrades the .requite/ of format $format unasked', async ({ root: released }) => {
  const cwd = temporaryFolder();
  const variables = { REQUITE_PORT: '0', REQUITE_ADMIN_PORT: '0' };
  const run = (root: string, args: string[], input = '') =>
    spawnRequite(args, variables, input, cwd, join(root, 'dist'));
  onTestFinished(async () => void (await run(thisBuild, ['stack', 'down']).exited));
  const swipes = 'swiper,swipee,liked\nana,ben,yes\nben,ana,yes\ncho,ana,yes\n';
  expect(await run(released, ['import', '--wait', '-'], swipes).exited).toMatchObject({ code: 0 });

  const dev = run(thisBuild, ['dev']);
  onTestFinished(async () => void (await dev.kill()));
  await expect.poll(() => dev.output.stderr, { timeout: 200_000 }).toContain('Requite is running');
  expect(dev.output.stderr).toContain('Upgraded the data in .requite/');
  await run(thisBuild, ['import', '-'], 'swiper,swipee,liked\nana,cho,yes\n').exited;
  await expect.poll(() => dev.output.stdout, patiently).toContain('ana + cho matched');
  const matches = JSON.parse((await run(thisBuild, ['matches', '--json']).exited).stdout);
  expect(matches.map(({ user_b }) => user_b)).toEqual(['ben', 'cho']);

  const env = JSON.parse((await run(thisBuild, ['stack', 'env', '--json']).exited).stdout);
  for (const url of [env.REQUITE_DATABASE_URL, env.REQUITE_REPLICA_URL]) {
    const stranger = new pg.Client(Object.assign(new URL(url), { password: 'a guess' }).href);
    await expect(stranger.connect()).rejects.toThrow('password authentication failed');
  }
});
