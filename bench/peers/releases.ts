import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

/** Every release, by the format that it stores. */
export const releases = [
  { format: 1, commit: '0e1b331' },
  { format: 2, commit: '832f3a0' },
].map((release) => ({
  ...release,
  root: resolve('node_modules/.cache/requite-releases', release.commit),
}));

/** Builds each from git, with the dependencies that it was released with. A finished build is kept for the next run. */
export default function buildReleases(): void {
  for (const { commit, root } of releases) {
    if (existsSync(join(root, 'built'))) continue;
    rmSync(root, { recursive: true, force: true });
    mkdirSync(root, { recursive: true });
    execFileSync('tar', ['-x', '-C', root], { input: sourceOf(commit) });
    // Installing builds too, through the `prepare` script.
    execFileSync('npm', ['ci', '--include=dev', '--no-audit', '--no-fund'], { cwd: root, stdio: ['ignore', 2, 2] });
    writeFileSync(join(root, 'built'), '');
  }
}

function sourceOf(commit: string): Buffer {
  try {
    return execFileSync('git', ['archive', commit], { maxBuffer: 2 ** 28 });
  } catch (cause) {
    throw new Error(`This clone lacks the released commit ${commit}. Run \`git fetch --unshallow\`.`, { cause });
  }
}
