import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { patiently } from '../support/kafka.ts';
import { run, temporaryFolder } from '../support/tools.ts';
import { newWorld } from '../support/world.ts';

const archiveUrl = 's3://key:secret@bucket/log?endpoint=http://127.0.0.1:1';

test("a service's every line is JSON, with an archive on S3 and a library that warns", async () => {
  const world = await newWorld({ REQUITE_ARCHIVE_URL: archiveUrl });
  const preload = join(temporaryFolder(), 'warn.cjs');
  writeFileSync(preload, `process.on('SIGUSR2', () => process.emitWarning('Two\\nlines'));`);
  const { output, child } = world.spawn(['run', 'archive'], { NODE_OPTIONS: `--require ${preload}` });
  await expect.poll(() => output.stderr, patiently).toContain('bucket is unavailable');
  child.kill('SIGUSR2');
  await expect.poll(() => output.stderr, patiently).toMatch(/Two.*lines.*\n/s);
  expect(
    output.stderr
      .trimEnd()
      .split('\n')
      .filter((line) => !/^\{.*\}$/.test(line)),
  ).toEqual([]);
  expect(output.stderr).not.toContain('AWS SDK');
});

test("a program that embeds the engine gets no warning from Amazon's client either", async () => {
  const script = `process.on('warning', ({ message }) => console.log(message));
    const { openObjectStore } = await import('./dist/stores/objects/open.js');
    (await openObjectStore('${archiveUrl}')).close();`;
  const env = { AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: undefined };
  expect(await run([process.execPath, '--input-type=module', '-e', script], { env })).toBe('');
});
