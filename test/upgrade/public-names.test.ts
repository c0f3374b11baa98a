// What a program, a script or a dashboard could use of a release is still there, and the same.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { releases } from '../../bench/peers/releases.ts';
import { until } from '../../stores/timing.ts';
import { clientOf } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { spawnRequite } from '../support/processes.ts';
import { type Deployment, entryPoint, newDeployment, thisBuild } from './deployment.ts';

const entryPoints = (root: string): Record<string, string> =>
  JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).exports;

async function exportsOf(root: string) {
  const names = [];
  for (const [entry, file] of Object.entries(entryPoints(root)).filter(([, file]) => file.endsWith('.js'))) {
    const values = Object.entries(await entryPoint(root, entry));
    names.push(...values.map(([name, value]) => `${entry} ${typeof value} ${name}`));
    const declarations = readFileSync(join(root, file.replace(/js$/, 'd.ts')), 'utf8');
    for (const [, list, single] of declarations.matchAll(
      /^export (?:(?:type )?\{([^}]*)\}|(?:declare )?\w+ (\w+))/gm,
    )) {
      names.push(...(list ?? single).match(/\b(?!type\b)\w+/g).map((name) => `${entry} declares ${name}`));
    }
  }
  return names;
}

/** A flag may come to take more than it did. So each value that the release lists is tried on this build's parser. */
const listedValues = new Set<string>();

function takes({ parseArg }, value: string) {
  try {
    parseArg?.(value);
    return true;
  } catch {
    return false;
  }
}

function* usagesOf(command, parents = '') {
  const path = `${parents} ${command.name()}`;
  // An argument may become optional, so each number of them that is taken counts.
  const given = command.registeredArguments;
  for (let count = given.filter(({ required }) => required).length; count <= given.length; count++) {
    yield `${path} takes ${count} arguments${given[count - 1]?.variadic ? ' or more' : ''}`;
  }
  for (const option of command.options) {
    const { flags, defaultValue, argChoices } = option;
    yield `${path} ${flags} ${defaultValue}`;
    for (const choice of argChoices ?? []) listedValues.add(choice);
    for (const value of argChoices ?? listedValues) if (takes(option, value)) yield `${path} ${flags} takes ${value}`;
  }
  for (const sub of command.commands) yield* usagesOf(sub, path);
}

async function commandsOf(root: string) {
  const folder = join(root, 'dist/cli/commands');
  const usages = [];
  for (const file of readdirSync(folder).filter((name) => name.endsWith('.js'))) {
    const module = await import(pathToFileURL(join(folder, file)).href);
    usages.push(...usagesOf(module[file.replace('.js', 'Command')]()));
  }
  const help = await spawnRequite(['--help'], {}, '', undefined, join(root, 'dist')).exited;
  return [...usages, ...help.stdout.match(/^ {2}\w+/gm)];
}

async function settingsOf(root: string) {
  const { settingNames, variableOf, resolveSettings } = await import(
    pathToFileURL(join(root, 'dist/stores/settings.js')).href
  );
  return settingNames.map((name) => `${name} ${variableOf(name)} ${resolveSettings({})[name]}`);
}

/** Every leaf of a document with its path, but for the prose. The order of a list of names means nothing. */
function leavesOf(value: unknown, path = ''): string[] {
  if (typeof value !== 'object' || value === null) return [`${path} ${value}`];
  return Object.entries(value)
    .filter(([key, part]) => !(['description', 'summary'].includes(key) && typeof part === 'string'))
    .flatMap(([key, part]) =>
      leavesOf(part, Array.isArray(value) && typeof part === 'string' ? path : `${path}/${key}`),
    );
}

/** The routes and metrics of a running engine. */
async function servedBy(deployment: Deployment, root: string) {
  const { url, adminUrl } = await deployment.start(root, [], { REQUITE_ADMIN_PORT: '0' });
  await clientOf(deployment, url, 'ana').like('ben');
  await clientOf(deployment, url, 'ben').like('ana');
  await deployment.caughtUp(root);
  const { paths } = await (await fetch(`${url}/api/v1/openapi.json`)).json();
  const adminPaths = [
    '/',
    '/healthz',
    '/readyz',
    '/metrics',
    ...['site', 'live', 'lists', 'outlines', 'explain?a=ana&b=ben'].map((one) => `/data/${one}`),
  ];
  await until(async () => (await fetch(`${adminUrl}/readyz`)).ok, AbortSignal.timeout(patiently.timeout));
  const adminRoutes = await Promise.all(
    adminPaths.map(async (path) => `${path} ${(await fetch(adminUrl + path)).status}`),
  );
  const scrape = await (await fetch(`${adminUrl}/metrics`)).text();
  const series = scrape.split('\n').filter((line) => !line.startsWith('# HELP'));
  return {
    routes: [...leavesOf(paths), ...adminRoutes],
    metrics: series.map((line) => line.replace(/ [\d.e+-]+$/, '')),
  };
}

/** A limit on a length or a number may rise. */
function isRaised(released: string, now: string[]) {
  const limit = /(?<=\/maxLength |\/maximum |\/pattern .*\{1,)\d+/;
  const lengthIn = (line: string) => Number(limit.exec(line)?.[0]);
  const rest = released.replace(limit, '');
  return now.some((one) => one.replace(limit, '') === rest && lengthIn(one) > lengthIn(released));
}

function expectKept(released: string[], now: string[], atLeast: number) {
  expect(released.length).toBeGreaterThanOrEqual(atLeast);
  expect(released.filter((one) => !now.includes(one) && !isRaised(one, now))).toEqual([]);
}

describe.each(releases)('this build keeps, of format $format,', ({ root: released }) => {
  const deployments = [newDeployment(), newDeployment()];
  let served;
  beforeAll(async () => {
    served = await Promise.all([servedBy(deployments[0], released), servedBy(deployments[1], thisBuild)]);
  });
  afterAll(() => Promise.all(deployments.map((one) => one.remove())));

  test('every export', async () => expectKept(await exportsOf(released), await exportsOf(thisBuild), 50));
  test('every command and flag', async () => expectKept(await commandsOf(released), await commandsOf(thisBuild), 100));
  test('every setting, with its default', async () =>
    expectKept(await settingsOf(released), await settingsOf(thisBuild), 40));
  test('every route, with its shapes', () => expectKept(served[0].routes, served[1].routes, 1_000));
  test('every metric, with its type and labels', () => expectKept(served[0].metrics, served[1].metrics, 200));

  test('every Avro schema, to the byte', () => {
    const textsIn = (root: string) => {
      const folder = join(root, 'schemas/avro');
      return readdirSync(folder).map((file) => `${file} ${readFileSync(join(folder, file))}`);
    };
    expectKept(textsIn(released), textsIn(thisBuild), 4);
  });

  test('every migration, to the byte', () => {
    const textsIn = (root: string) =>
      readdirSync(join(root, 'dist'), { recursive: true, encoding: 'utf8' })
        .filter((file) => file.endsWith('.sql'))
        .map((file) => readFileSync(join(root, 'dist', file), 'utf8'));
    expectKept(textsIn(released), textsIn(thisBuild), 3);
  });
});
