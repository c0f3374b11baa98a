// Passes connections from one address to another. A Unix socket is a file, so it crosses network namespaces.
// As a program, it holds a namespace open and makes the bridges that its parent asks for.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

export async function bridge(from, to) {
  const sockets = new Set();
  let isCut = false;
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ ...to, noDelay: true });
    for (const [one, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(one);
      one.on('data', (bytes) => isCut || other.write(bytes)).on('error', () => {});
      one.on('close', () => sockets.delete(one) && (isCut || other.destroySoon()));
    }
  });
  await once(server.listen(from), 'listening');

  function restore() {
    isCut = false;
    for (const socket of sockets) socket.destroy();
  }
  return {
    /** Everything vanishes, and neither end is told. */
    cut() {
      isCut = true;
    },
    restore,
    close() {
      server.close();
      restore();
    },
  };
}

if (process.argv[1] === import.meta.filename) {
  process.on('message', ({ from, to }) => bridge(from, to).then(() => process.send('done')));
  process.on('disconnect', () => process.exit());
  process.send('ready');
}
