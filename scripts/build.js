// Compiles the source into dist/, or the folder given, with the files that it reads at run time (SQL, Lua, pages).
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { layers } from './layers.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));

await import('./avro-types.js');

const out = process.argv[2] ?? 'dist';
rmSync(out, { recursive: true, force: true });
// The pages have types of their own, the browser's, and are checked here.
for (const options of [['--noCheck'], ['--project', 'web']]) {
  const { status } = spawnSync(process.execPath, [join(typescript, 'bin/tsc'), ...options, '--outDir', out], {
    stdio: 'inherit',
  });
  if (status !== 0) process.exit(status ?? 1);
}
for (const folder of [...layers, 'web'].filter((one) => existsSync(one))) {
  cpSync(folder, join(out, folder), { recursive: true, filter: (path) => !/(\.ts|tsconfig\.json)$/.test(path) });
}
chmodSync(join(out, 'cli/main.js'), 0o755);
