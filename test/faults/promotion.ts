import { once } from 'node:events';
import { renameSync, rmSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Scene } from './faults.ts';
import { until } from './until.ts';

/** A failover that loses committed writes. Afterwards the promoted server is the stack's primary, with a new replica. */
export async function promoteLaggingReplica({
  servers: { control },
  shard: { primary, replica },
  namespace,
  dice,
}: Scene) {
  const walEnd = async () => (await primary.query('select pg_current_wal_flush_lsn() as lsn'))[0].lsn;
  // A replica that is only paused still receives the WAL, and would replay all of it when promoted.
  await until('the schema on the replica', () => replica.query(`select from "${namespace}_requite".engine`));
  await control.stop(replica.name);
  const replicaEnd = await walEnd();
  await sleep(dice.between(1_000, 2_000));
  await until('writes that the replica lacks', async () => (await walEnd()) !== replicaEnd);
  await control.kill(primary.name);
  await control.start(replica.name);
  await replica.query('select pg_promote()');

  const release = await moveAddress(new URL(primary.url), new URL(replica.url));
  await sleep(dice.between(1_000, 3_000));
  await release();

  // The stack copies a replica only from a primary that is stopped.
  await control.stop(replica.name);
  rmSync(control.dataDirOf(primary.name), { recursive: true, maxRetries: 5 });
  renameSync(control.dataDirOf(replica.name), control.dataDirOf(primary.name));
  await control.start(primary.name);
  await control.start(replica.name);
}

/** Makes a dead server's address lead to another, until the function that it returns is called. */
async function moveAddress(from: URL, to: URL) {
  const sockets: Socket[] = [];
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: to.hostname, port: Number(to.port), noDelay: true });
    client.on('error', () => upstream.destroy()).pipe(upstream);
    upstream.on('error', () => client.destroy()).pipe(client);
    sockets.push(client, upstream);
  });
  await until("the dead primary's port", () => once(server.listen(Number(from.port), from.hostname), 'listening'));
  return () => {
    for (const socket of sockets) socket.destroy();
    return once(server.close(), 'close');
  };
}
