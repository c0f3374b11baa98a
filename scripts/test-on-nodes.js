// Runs the unit tests on the major versions of Node that are named. Their binaries come from npm.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';

const majors = process.argv.slice(2);
if (majors.length === 0 || !majors.every((major) => /^\d+$/.test(major))) {
  console.error('Name major versions of Node, such as: 22 24');
  process.exit(2);
}

const platform = `${process.platform}-${process.arch}`;
const binaries = platform === 'darwin-arm64' ? `node-bin-${platform}` : `node-${platform}`;
const folder = mkdtempSync(join(tmpdir(), 'requite-nodes-'));
try {
  const packages = majors.map((major) => `node${major}@npm:${binaries}@${major}`);
  const flags = ['--prefix', folder, '--no-bin-links', '--ignore-scripts', '--no-audit', '--no-fund'];
  execFileSync('npm', ['install', ...flags, ...packages], { stdio: 'inherit' });
  for (const major of majors) {
    const bin = join(folder, 'node_modules', `node${major}`, 'bin');
    const options = { stdio: 'inherit', env: { ...process.env, PATH: bin + delimiter + process.env.PATH } };
    execFileSync(join(bin, 'node'), ['--version'], options);
    // Loading the modules anew for each file would take a third of the time.
    const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--project', 'unit', '--no-isolate'];
    if (spawnSync(join(bin, 'node'), vitest, options).status !== 0) process.exitCode = 1;
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
