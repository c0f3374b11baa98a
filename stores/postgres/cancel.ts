import { connect } from 'node:net';
import type pg from 'pg';
import { limits } from '../limits.ts';
import { withDeadline } from '../timing.ts';

const cancelRequestCode = 80_877_102;

interface BackendKey {
  processID: number;
  secretKey: number;
}

/**
 * Has the server cancel a client's statement, and waits for `statement` to end. Closing the socket would not do: a backend
 * that waits for a lock reads no socket, and stays. A pooler passes the request on only while the client is connected.
 */
export async function cancelStatement(client: pg.PoolClient, statement: Promise<unknown>): Promise<void> {
  const ended = statement.then(
    () => true,
    () => true,
  );
  // A request that overtakes its statement cancels nothing, so it is repeated.
  for (let tries = 0; tries < limits.cancelTries; tries++) {
    requestCancel(client as unknown as pg.Client & BackendKey);
    if (await withDeadline(ended, limits.cancelWaitMs, 'It').catch(() => false)) return;
  }
}

/** pg's own `cancel` has no listener for errors, so a server that is down would end the process. */
function requestCancel({ host, port, processID, secretKey, connection }: pg.Client & BackendKey): void {
  const request = Buffer.alloc(16);
  for (const [at, word] of [request.length, cancelRequestCode, processID, secretKey].entries())
    request.writeInt32BE(word, at * 4);
  // By its address, since the name may lead to several servers.
  const { remoteAddress = host } = connection.stream as { remoteAddress?: string };
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, remoteAddress);
  socket.on('error', () => {}).setTimeout(limits.connectTimeoutMs, () => socket.destroy());
  socket.unref().resume().write(request);
}
