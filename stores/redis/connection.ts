import { isIP } from 'node:net';
import type { Redis as Client, RedisOptions } from 'ioredis';
import { withDeadline } from '../timing.ts';

/** Slow to load, and the matcher has no use for it. */
export async function newClient(url: string | undefined, options: RedisOptions): Promise<Client> {
  const { Redis } = await import('ioredis');
  const client = url === undefined ? new Redis(options) : new Redis(url, options);
  const { host = '', tls } = client.options;
  // Node sends no server name unasked, and some hosts pick the database by it.
  if (tls && !isIP(host)) client.options.tls = { ...Object(tls), servername: host };
  return client;
}

export async function opened(client: Client): Promise<Client> {
  let cause: unknown;
  client.on('error', (error) => {
    cause = error; // `connect` itself only says that the connection is closed.
  });
  try {
    await withDeadline(client.connect(), client.options.connectTimeout!, 'It');
    return client;
  } catch (error) {
    client.disconnect();
    throw cause ?? error;
  }
}

/** The commands of one turn of the event loop leave in one write. A write costs more than a small command does. */
export function corked(client: Client): Client {
  const socket = client.stream;
  if (socket && !socket.writableCorked) {
    socket.cork();
    setImmediate(() => socket.uncork());
  }
  return client;
}

export function splitAddress(address: string): { host: string; port: number } {
  const colon = address.lastIndexOf(':');
  return { host: address.slice(0, colon).replace(/^\[|\]$/g, ''), port: Number(address.slice(colon + 1)) };
}
