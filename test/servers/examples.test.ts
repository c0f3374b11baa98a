import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { freePort } from '../../tools/local-stack/ports.ts';
import { like } from '../support/events.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently, topicOf } from '../support/kafka.ts';
import { blocksOf, newProject } from '../support/manual.ts';
import { webhookSecret } from '../support/receiver.ts';
import { needs, run } from '../support/tools.ts';

async function newSetting() {
  const world = await newApiWorld();
  const { url, adminUrl, caughtUp } = await startHttp(world, everyRole, { adminPort: 0 });
  const ports = { REQUITE_PORT: new URL(url).port, REQUITE_ADMIN_PORT: new URL(adminUrl).port };
  const env = { ...world.env, ...ports, npm_config_offline: 'true', no_proxy: '127.0.0.1' };
  return { world, caughtUp, options: { cwd: newProject(), env } };
}

test('the examples run as they are written', async () => {
  const { caughtUp, options } = await newSetting();

  await run([process.execPath, 'publish.mjs'], options);
  await caughtUp();
  expect(await run([process.execPath, 'read.mjs'], options)).toMatch(/^cho matched Dev at \S+\neve liked cho today\n$/);

  const lines = (await run(['sh', 'match.sh'], options)).trim().split('\n');
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    { status: 'recorded' },
    { match: { matched: true, matched_user: { id: 'ana' } } },
    { matches: [{ user: { id: 'ben' } }] },
  ]);
});

test("the manual's examples run, straight from its pages", async (context) => {
  needs(context, 'kcat');
  const { world, caughtUp, options } = await newSetting();
  const pages = Object.fromEntries(
    ['events', 'readers', 'http', 'import', 'monitoring'].map((page) => [page, blocksOf(page)]),
  );
  const next = (page: string) => {
    const { language, code } = pages[page].shift();
    if (language !== 'sh') return [process.execPath, '--input-type=module', '--eval', code];
    return ['sh', '-ec', code.replace('-t swipe-events', `-t ${topicOf(world, 'swipe-events')}`)];
  };

  await run(next('events'), options);
  expect(await world.records('swipe-events')).toHaveLength(1);
  await run(next('events'), options);
  writeFileSync(
    join(options.cwd, 'export.tsv.gz'),
    gzipSync('member\tanswer\tcard\nhal\tyes\tcho\nhal\tperhaps\tana\n'),
  );
  expect(await run(next('import'), options)).toMatch(/Standing matches: 2\.\nPublished 1 swipe and rejected 1 row/);
  await caughtUp();

  expect(await run(next('readers'), options)).toBe('ben\n');
  const [node, ...args] = next('readers');
  const subscriber = spawn(node, args, options);
  world.atEnd(() => subscriber.kill('SIGKILL'));
  const heard: Buffer[] = [];
  subscriber.stdout.on('data', (bytes) => heard.push(bytes));
  await expect.poll(() => heard.join(''), patiently).toMatch(/^match_created ana ben \S+$/m);

  expect(JSON.parse(await run(next('http'), options))).toMatchObject({ likes: [{ user: { id: 'hal' } }] });
  const monitoring = next('monitoring');
  await expect
    .poll(() => run(monitoring, options), patiently)
    .toMatch(/^{"ok":.*requite_worker_lag{worker="matcher"} 0.*0 faults/s);
  expect(Object.values(pages).flat(), 'examples that were not run').toEqual([]);
});

test('the example app signs up, gates its chat, takes webhooks and bans', async () => {
  const port = await freePort([]);
  const apiPort = await freePort([port]);
  const world = await newApiWorld({
    REQUITE_JWT_SECRET: '',
    REQUITE_PORT: String(apiPort),
    REQUITE_CONFIG: resolve('examples/app/config.json'),
    REQUITE_WEBHOOK_URL: `http://127.0.0.1:${port}/webhooks`,
    REQUITE_WEBHOOK_SECRET: webhookSecret,
  });
  const options = {
    cwd: newProject(),
    env: { ...world.env, PORT: String(port), MODERATOR_TOKEN: 'for the moderators' },
  };
  const server = spawn(process.execPath, ['app/server.mjs'], options);
  world.atEnd(() => server.kill('SIGKILL'));
  const printed: Buffer[] = [];
  server.stdout.on('data', (bytes) => printed.push(bytes));
  const engine = await startHttp(world, [...everyRole, 'webhooks']);
  await engine.caughtUp();
  await expect.poll(() => printed.join(''), patiently).toContain('Listening');

  expect((await run([process.execPath, 'app/story.mjs'], options)).trim().split('\n')).toEqual([
    "Ben writes: You can't write to this person.",
    'Ben matches Ana, who wrote: Nice bread.',
    'Ben writes: sent',
    'A moderator bans him: asked for money',
    "Ben writes: You can't write to this person.",
  ]);
  await expect.poll(() => printed.join(''), patiently).toContain('Your account is suspended');

  // The story's own match may have met the ban before its webhook was due.
  await engine.service.publish(like('cho', 'dev'), like('dev', 'cho'));
  await expect.poll(() => printed.join(''), patiently).toContain("Push to cho and dev: It's a match!");
  const forged = await fetch(world.settings.webhookUrl, { method: 'POST', body: '{"type":"match.created"}' });
  expect(forged.status).toBe(401);
});
