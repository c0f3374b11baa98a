// Finds the servers that a command works on: those that are set, or else the local stack.

import { resolve } from 'node:path';
import { isServiceLink, type Settings, settingNames, settingsFromEnv, variableOf } from '../stores/settings.ts';
import { note } from './output.ts';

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

/** A misspelt setting would otherwise be passed over in silence. */
function warnOfUnknownVariables(): void {
  const known = new Set(settingNames.map(variableOf));
  for (const name of Object.keys(process.env)) {
    // Kubernetes sets the last two kinds for any Service whose name starts with requite.
    const foreign =
      /^REQUITE_(TEST_|DATASETS$|CACHE_DIR$)|_SERVICE_(HOST$|PORT(_|$))|_PORT_\d+_(TCP|UDP|SCTP)/.test(name) ||
      isServiceLink(process.env[name]);
    if (name.startsWith('REQUITE_') && !known.has(name) && !foreign) note(`Warning: ${name} is not a setting.`, 'warn');
  }
}
