// Opens the servers that a command works on.

import { Connections } from '../engine/connections.ts';
import { checkSchema } from '../stores/postgres/migrate.ts';
import { Shards } from '../stores/postgres/shards/shards.ts';
import type { Settings } from '../stores/settings.ts';
import { terminalLog } from './output.ts';
import { withSettings } from './with-settings.ts';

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
