// A TCP proxy on loopback, for making faults between a client and a server that other tests share.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onFinished } from './lifecycle.ts';

/** Sees one connection's bytes, and returns those to pass on. */
export interface Filter {
  request?(bytes: Buffer): Buffer;
  reply?(bytes: Buffer): Buffer;
}

/**
 * `target` is `host:port`, or a URL with a port. The proxy ends with the test: start it before whatever uses it, and it
 * is closed after that. Kafka names its own address in replies, so it needs `startKafkaProxy`.
 */
export async function startProxy(target: string, newFilter: (hangUp: () => void) => Filter = () => ({})) {
  const { hostname, port: targetPort } = new URL(target.includes('://') ? target : `tcp://${target}`);
  const sockets = new Set<Socket>();
  const deaf = new WeakSet<Socket>();
  const counts = { connections: 0, refused: 0, droppedBytes: 0 };
  let mode: 'open' | 'dropping' | 'frozen' | 'cut' = 'open';

  function join(from: Socket, to: Socket, pass: (bytes: Buffer) => Buffer) {
    sockets.add(from);
    from.on('data', (bytes) => to.write(pass(bytes)));
    from.on('error', () => {});
    from.on('close', () => {
      sockets.delete(from);
      to.destroySoon();
    });
    if (mode === 'frozen') from.pause();
  }

  const server = createServer({ noDelay: true }, (client) => {
    if (mode === 'cut') {
      counts.refused++;
      client.destroy();
      return;
    }
    counts.connections++;
    const upstream = connect({ host: hostname, port: Number(targetPort), noDelay: true });
    const filter = newFilter(() => client.destroy());
    join(client, upstream, (bytes) => filter.request?.(bytes) ?? bytes);
    join(upstream, client, (bytes) => {
      if (mode !== 'dropping' && !deaf.has(client)) return filter.reply?.(bytes) ?? bytes;
      deaf.add(client);
      counts.droppedBytes += bytes.length;
      return Buffer.of();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;

  function cut() {
    mode = 'cut';
    for (const socket of sockets) socket.destroy();
  }

  onFinished(() => {
    cut();
    server.close();
  });

  return {
    port,
    /** The target, with the proxy's host and port in place of its own. */
    address: target.replace(`${hostname}:${targetPort}`, `127.0.0.1:${port}`),
    counts,
    /** Ends every connection, and each new one at once: a server that is down. */
    cut,

    /** Passes nothing on and loses nothing: a server that hangs. */
    freeze() {
      mode = 'frozen';
      for (const socket of sockets) socket.pause();
    },

    /** Requests still reach the server, but its replies are lost. */
    dropReplies() {
      mode = 'dropping';
    },

    /** Frozen connections go on. Those that lost a reply are ended, as their streams have a hole. */
    restore() {
      mode = 'open';
      for (const socket of sockets) deaf.has(socket) ? socket.destroy() : socket.resume();
    },
  };
}
