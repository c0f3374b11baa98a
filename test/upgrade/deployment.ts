// One namespace, on which builds of different releases are run as an operator runs them.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Connections } from '../../engine/connections.ts';
import { removeNamespace } from '../../engine/remove-namespace.ts';
import type { Topic } from '../../schemas/topics.ts';
import { readRange } from '../../stores/kafka/log-reader.ts';
import { silentLog } from '../../stores/log.ts';
import { openRegistry } from '../../stores/registry/registry.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { until } from '../../stores/timing.ts';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { SchemaCache } from '../../streams/codec/schema-cache.ts';
import { jwtSecret } from '../support/http.ts';
import { spawnRequite } from '../support/processes.ts';
import { newNamespaceEnv } from '../support/world.ts';

export type Deployment = ReturnType<typeof newDeployment>;
export type Service = Awaited<ReturnType<Deployment['start']>>;

export const thisBuild = process.cwd();

/** An entry point of the package in `root`, such as `./reader`. */
export function entryPoint(root: string, name: string) {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  return import(pathToFileURL(join(root, exports[name])).href);
}

/** It sets nothing up: the first build that runs on it does. */
export function newDeployment(variables: Record<string, string> = {}) {
  const env = newNamespaceEnv('upgrade', {
    REQUITE_JWT_SECRET: jwtSecret,
    REQUITE_REQUESTS_PER_MINUTE: '100000',
    REQUITE_KAFKA_SESSION_TIMEOUT_MS: '6000',
    ...variables,
  });
  const settings = settingsFromEnv(env);
  const connections = new Connections(settings, silentLog);
  const cleanUps: (() => unknown)[] = [];
  const stops: (() => Promise<unknown>)[] = [];

  function spawn(root: string, args: string[], more = {}) {
    const spawned = spawnRequite(args, { ...env, ...more }, '', undefined, join(root, 'dist'));
    cleanUps.unshift(spawned.kill);
    return spawned;
  }

  /** Gives what it printed, and throws if it fails. */
  async function command(root: string, ...args: string[]) {
    const { code, stdout, stderr } = await spawn(root, args).exited;
    if (code !== 0) throw new Error(`requite ${args.join(' ')} exited with ${code}: ${stdout}${stderr}`);
    return stdout;
  }

  async function records(topic: Topic) {
    const all = [];
    for await (const chunk of readRange(settings, {}, await connections.admin.ends([topic])))
      all.push(...chunk.records);
    return all;
  }

  return {
    env,
    settings,
    connections,
    spawn,
    command,
    records,
    caughtUp: (root: string) => command(root, 'status', '--wait', '--timeout', '120'),
    matchEvents: async () =>
      (await decodeRecords(await records('match-events'), new SchemaCache(openRegistry(settings)))).matches,
    async start(root: string, roles: string[] = [], more = {}) {
      const { child, output, exited } = spawn(root, ['run', ...roles], more);
      await until(async () => output.stderr.includes('Requite is running.') || child.exitCode !== null);
      if (child.exitCode !== null) throw new Error(`It ended while starting: ${output.stderr}`);
      const { url, adminUrl } = JSON.parse(
        output.stderr.split('\n').find((line) => line.includes('Requite is running.')),
      );
      const stop = () => {
        child.kill('SIGTERM');
        return exited;
      };
      stops.push(stop);
      return { url: url as string, adminUrl: adminUrl as string, exited, stop };
    },
    stopAll: () => Promise.all(stops.map((stop) => stop())),
    async open(root: string, entry: 'reader' | 'publisher') {
      const module = await entryPoint(root, `./${entry}`);
      const client = await (module.createReader ?? module.createPublisher)(module.settingsFromEnv(env));
      cleanUps.unshift(client.close);
      return client;
    },
    async remove() {
      for (const cleanUp of cleanUps) await cleanUp();
      await removeNamespace(connections).finally(() => connections.close());
    },
  };
}
