// Finds the servers that a command works on: those that are set, or else the local stack.
import { resolve } from 'node:path';
import { Connections } from '../engine/connections.ts';
import { checkSchema } from '../stores/postgres/migrate.ts';
import { Shards } from '../stores/postgres/shards/shards.ts';
import { type Settings, settingNames, settingsFromEnv, variableOf } from '../stores/settings.ts';
import { note, terminalLog } from './output.ts';

type Server = 'kafka' | 'postgres' | 'redis' | 'registry';

export function usesLocalStack(): boolean {
  const { kafkaBrokers, databaseUrl, replicaUrl, redisUrl, schemaRegistryUrl } = settingsFromEnv(process.env);
  return !(kafkaBrokers || databaseUrl || replicaUrl || redisUrl || schemaRegistryUrl);
}

/** `servers` names those that the local stack must start; the default is all. */
export async function withSettings<T>(work: (settings: Settings) => Promise<T>, servers?: Server[]): Promise<T> {
  warnOfUnknownVariables();
  if (!usesLocalStack()) return work(settingsFromEnv(process.env));
  const { useStack } = await import('../tools/local-stack/index.ts');
  const stack = await useStack({ dir: resolve('.requite'), servers, onProgress: note });
  try {
    return await work(settingsFromEnv({ ...process.env, ...stack.env }));
  } finally {
    await stack.release();
  }
}

/** For commands that only read: a namespace that was never set up is reported, not made. */
export function withShards<T>(work: (shards: Shards, settings: Settings) => Promise<T>): Promise<T> {
  return withSettings(
    async (settings) => {
      const shards = new Shards(settings);
      try {
        await checkSchema(shards.primary(0));
        return await work(shards, settings);
      } finally {
        await shards.close();
      }
    },
    ['postgres'],
  );
}

export function withConnections<T>(work: (connections: Connections) => Promise<T>): Promise<T> {
  return withSettings(async (settings) => {
    const connections = new Connections(settings, terminalLog(settings));
    try {
      return await work(connections);
    } finally {
      await connections.close();
    }
  });
}

/** A misspelt setting would otherwise be passed over in silence. */
function warnOfUnknownVariables(): void {
  const known = new Set(settingNames.map(variableOf));
  for (const name of Object.keys(process.env)) {
    // Kubernetes sets the last two kinds for any service named requite.
    const foreign = /^REQUITE_(TEST_|DATASETS$|CACHE_DIR$|SERVICE_|PORT_\d)/.test(name);
    if (name.startsWith('REQUITE_') && !known.has(name) && !foreign) note(`Warning: ${name} is not a setting.`, 'warn');
  }
}
