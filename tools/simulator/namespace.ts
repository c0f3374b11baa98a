import { randomBytes } from 'node:crypto';
import { Connections } from '../../engine/connections.ts';
import { removeNamespace } from '../../engine/remove-namespace.ts';
import { messageOf } from '../../schemas/errors.ts';
import type { Log } from '../../stores/log.ts';
import type { Settings } from '../../stores/settings.ts';

/** Works in a namespace of its own, never the configured one, and removes it afterwards. */
export async function withThrowAwayNamespace<T>(
  given: Settings,
  log: Log,
  work: (connections: Connections) => Promise<T>,
): Promise<T> {
  const settings: Settings = {
    ...given,
    namespace: `simulate${randomBytes(6).toString('hex')}`,
    partitions: 2,
    // Either would keep a trace of the simulation.
    schemaRegistryUrl: undefined,
    feedAuditFile: undefined,
    region: undefined,
    regionsFile: undefined,
  };
  const connections = new Connections(settings, log);
  try {
    return await work(connections);
  } finally {
    await removeNamespace(connections).catch((error) =>
      log.warn({ reason: messageOf(error) }, `Parts of the namespace ${settings.namespace} may be left.`),
    );
    await connections.close();
  }
}
