import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

export const checkout = fileURLToPath(new URL('../..', import.meta.url));
export const stepTimeoutMs = 400_000; // A first start downloads the servers.

/** Without what `npm run` and the caller's shell say of this checkout and its servers. */
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(REQUITE_|GIT_|npm_(package|lifecycle|config_local))/.test(name)),
);

export function run(cwd, [program, ...args], env = {}) {
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd, env: { ...cleanEnv, ...env }, timeout: stepTimeoutMs }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });
}

/** Both are made from a copy, so that uncommitted changes count and the checkout's dist/ is left alone. */
export async function makeSources(folder) {
  const copy = join(folder, 'source');
  const skipped = ['.git', '.requite', 'dist', 'node_modules'];
  cpSync(checkout, copy, { recursive: true, filter: (path) => !skipped.includes(basename(path)) });
  const git = ['git', '-c', 'user.name=check', '-c', 'user.email=check@localhost', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '--all'], ['commit', '--quiet', '--message', 'Check']]) {
    await run(copy, [...git, ...args]);
  }
  symlinkSync(join(checkout, 'node_modules'), join(copy, 'node_modules'));
  await run(copy, ['npm', 'pack', '--pack-destination', folder]);
  const tarball = readdirSync(folder).find((name) => name.endsWith('.tgz'));
  return { tarball: join(folder, tarball), git: `git+${pathToFileURL(copy)}` };
}

export async function install(project, spec) {
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), JSON.stringify({ name: 'app', private: true, type: 'module' }));
  await run(project, ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', spec]);
  return project;
}
