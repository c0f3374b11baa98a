// `requite dev` on a local stack of its own, as the installed command starts it.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cleanEnv, run, stepTimeoutMs } from './install.js';

// The servers live for too short a time to repay Java's optimising compiler.
const devEnv = { REQUITE_PORT: '0', REQUITE_ADMIN_PORT: '0', JDK_JAVA_OPTIONS: '-XX:TieredStopAtLevel=1' };

/** `meanwhile` is given the stack's settings while it runs. */
export async function checkDev(project, meanwhile) {
  const requite = join(project, 'node_modules/.bin/requite');
  const dev = spawn(requite, ['dev'], { cwd: project, env: { ...cleanEnv, ...devEnv } });
  const ended = once(dev, 'close');
  let output = '';
  for (const stream of [dev.stdout, dev.stderr]) {
    stream.on('data', (bytes) => {
      output += bytes;
    });
  }
  async function printed(pattern) {
    for (const deadlineMs = Date.now() + stepTimeoutMs; !pattern.test(output); await sleep(100)) {
      const isRunning = dev.exitCode === null && dev.signalCode === null;
      assert(isRunning && Date.now() < deadlineMs, `requite dev did not print ${pattern}:\n${output}`);
    }
    return pattern.exec(output);
  }

  try {
    const [, adminUrl] = await printed(/(http:\S+)\/playground/);
    writeFileSync(join(project, 'swipes.csv'), 'swiper,swipee,liked\nana,ben,yes\nben,ana,yes\ncho,ana,no\n');
    assert.match(await run(project, [requite, 'import', 'swipes.csv']), /Published 3 swipes/);
    await printed(/ana \+ ben matched/);
    for (const page of ['/', '/playground']) await checkPage(adminUrl + page);
    const lines = await run(project, [requite, 'stack', 'env']);
    const servers = Object.fromEntries(
      [...lines.matchAll(/^export (\w+)='?(.*?)'?$/gm)].map((match) => match.slice(1)),
    );
    await run(project, [requite, 'status', '--wait']);
    await meanwhile(servers);
  } finally {
    dev.kill('SIGTERM');
    await ended;
    await run(project, [requite, 'stack', 'down']);
  }
}

async function checkPage(url) {
  const page = await fetch(url);
  assert.equal(page.status, 200, url);
  const assets = [...(await page.text()).matchAll(/(?:src|href)="([^"]+\.(?:js|css|svg))"/g)];
  assert(assets.length > 0, `${url} names no assets.`);
  for (const [, path] of assets) assert.equal((await fetch(new URL(path, url))).status, 200, path);
}
