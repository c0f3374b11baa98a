// Installs the package outside the checkout, from `npm pack` and from a git URL, and uses each as a newcomer would.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { checkDev } from './package/check-dev.js';
import { checkFiles, checkLoaded, checkTypes } from './package/check-library.js';
import { install, makeSources } from './package/install.js';

async function step(name, work) {
  const startMs = performance.now();
  const result = await work();
  console.log(`${name}: ${Math.round((performance.now() - startMs) / 1000)} s`);
  return result;
}

const folder = mkdtempSync(join(tmpdir(), 'requite-package-'));
try {
  for (const [name, spec] of Object.entries(await step('Packed and committed', () => makeSources(folder)))) {
    const project = await step(`${name}: installed`, () => install(join(folder, name), spec));
    checkFiles(project);
    await step(`${name}: the types resolve`, () => checkTypes(project));
    await step(`${name}: dev and import match, and clients load no server code`, () =>
      checkDev(project, (servers) => checkLoaded(project, servers)),
    );
  }
} finally {
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}
