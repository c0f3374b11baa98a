import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { note } from '../cli/output.ts';
import { usesLocalStack } from '../cli/with-settings.ts';
import { Connections } from '../engine/connections.ts';
import { removeNamespace } from '../engine/remove-namespace.ts';
import { silentLog } from '../stores/log.ts';
import { settingsFromEnv } from '../stores/settings.ts';
import { sleep } from '../stores/timing.ts';
import { useStack } from '../tools/local-stack/index.ts';

export type Env = Record<string, string | undefined>;

/** The servers that are set, provided that they are on loopback, or else a stack of the benchmark's own. */
export async function withServers<T>(work: (env: Env) => Promise<T>): Promise<T> {
  if (!usesLocalStack()) {
    const {
      kafkaBrokers = [],
      databaseUrl,
      replicaUrl,
      redisUrl,
      schemaRegistryUrl,
      shardUrls,
      shardReplicaUrls,
    } = settingsFromEnv(process.env);
    const urls = [
      ...kafkaBrokers.map((one) => `kafka://${one}`),
      databaseUrl,
      replicaUrl,
      redisUrl,
      schemaRegistryUrl,
      ...[shardUrls, shardReplicaUrls].flatMap((list) => list?.split(' ').filter((url) => url !== '-') ?? []),
    ];
    if (urls.every((url) => !url || /^(127(\.\d+){3}|localhost)$/.test(new URL(url).hostname)))
      return work(process.env);
    throw new Error('The benchmarks run only against servers on loopback. Unset the REQUITE_* variables.');
  }
  const dir = await mkdtemp(join(tmpdir(), 'requite-bench-'));
  const stack = await useStack({ dir, onProgress: note });
  try {
    return await work({ ...process.env, ...stack.env });
  } finally {
    await stack.release();
    await rm(dir, { recursive: true, force: true });
  }
}

/** A new namespace, dropped afterwards. Unless `isSetUp`, that is left to `work`. */
export async function withNamespace<T>(
  servers: Env,
  work: (connections: Connections, env: Env) => Promise<T>,
  { isSetUp = true } = {},
): Promise<T> {
  const env = { ...servers, REQUITE_NAMESPACE: `bench${randomBytes(4).toString('hex')}`, REQUITE_LOG_LEVEL: 'warn' };
  const connections = new Connections(settingsFromEnv(env), silentLog);
  try {
    if (isSetUp) await connections.prepare();
    return await work(connections, env);
  } finally {
    await wipe(connections);
    await connections.close();
  }
}

/** Removes the namespace but for the topics kept, and has PostgreSQL finish its writing. */
export async function wipe(connections: Connections, keepsTopic?: (topic: string) => boolean): Promise<void> {
  await removeNamespace(connections, keepsTopic);
  for (const db of connections.shards.primaries) await db.query('checkpoint');
}

/** Leaves only the swipes, for the next run on the same input. */
export async function keepOnlySwipes(connections: Connections): Promise<void> {
  await wipe(connections, (topic) => topic.endsWith('.swipe-events'));
  const fresh = new Connections(connections.settings, silentLog);
  await sleep(500); // A deleted topic is listed for a moment longer.
  await fresh.prepare().finally(() => fresh.close());
}

export async function redisBytes({ redis }: Connections): Promise<number> {
  return Number(/^used_memory:(.*)/m.exec(await redis.use((client) => client.info('memory')))![1]);
}
