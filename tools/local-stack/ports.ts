import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';
import { RequiteError } from '../../schemas/errors.ts';
import { stackLimits } from './limits.ts';

export const host = '127.0.0.1';

/** Redis Cluster fixes its second port this far above the first. Kafka's controllers follow suit. */
export const peerPortOffset = 10_000;

export async function isPortFree(port: number): Promise<boolean> {
  return (await canListen(port)) && (await canListen(port + peerPortOffset));
}

/** Random, so that stacks in other folders, running or not, seldom want the same one. */
export async function freePort(reserved: readonly number[] = []): Promise<number> {
  for (let tries = 0; tries < 1_000; tries++) {
    const port = randomInt(stackLimits.firstPort, stackLimits.lastPort + 1);
    const clashes = reserved.some((other) => [0, peerPortOffset].includes(Math.abs(other - port)));
    if (!clashes && (await isPortFree(port))) return port;
  }
  throw new RequiteError('STACK_FAILED', `Found no port to listen on at ${host}. Is the loopback interface up?`);
}

function canListen(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy()); // A waiting client must not hold up the close.
    server.on('error', () => resolve(false));
    server.listen({ host, port, exclusive: true }, () => server.close(() => resolve(true)));
  });
}
