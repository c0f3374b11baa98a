// A data centre: a network namespace with only a loopback, and its own servers on that.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { stackControl, stackStatus } from '../../tools/local-stack/index.ts';
import { kafkaOf } from '../faults/servers.ts';
import { bridge } from './bridge.js';

export type Site = Awaited<ReturnType<typeof startSite>>;

const tcp = (port: number) => ({ host: '127.0.0.1', port });
export const portOf = (address: string) => Number(/:(\d+)/.exec(address)[1]);

async function bridgeHere(from: object, to: object) {
  const made = await bridge(from, to);
  onTestFinished(made.close);
  return made;
}

export async function startSite() {
  const dir = mkdtempSync(join(tmpdir(), 'requite-drill-'));
  const script = 'ip link set lo up && exec "$@"';
  const holder = spawn(
    'unshare',
    ['--net', 'sh', '-c', script, 'sh', process.execPath, join(import.meta.dirname, 'bridge.js')],
    { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] },
  );
  await Promise.race([
    once(holder, 'message'),
    once(holder, 'exit').then(() => Promise.reject(new Error('The drill needs root, `unshare`, `nsenter` and `ip`.'))),
  ]);
  const inside = ['nsenter', `--target=${holder.pid}`, '--net'];
  const stack = async (verb: string) => {
    const args = [...inside.slice(1), process.execPath, 'dist/cli/main.js', 'stack', verb, '--dir', dir];
    return (await promisify(execFile)(inside[0], args)).stdout;
  };
  onTestFinished(async () => {
    await stack('down').finally(() => holder.kill());
    rmSync(dir, { recursive: true, force: true });
  });
  await stack('up');
  const env = Object.fromEntries(
    [...(await stack('env')).matchAll(/^export (\w+)=(.*)$/gm)].map(([, ...pair]) => pair),
  );

  async function bridgeInside(from: object, to: object) {
    holder.send({ from, to });
    await once(holder, 'message');
  }

  /** Makes a port of the site one of the test's own loopback too. */
  async function expose(port: number) {
    const socket = { path: join(dir, `out-${port}.sock`) };
    await bridgeInside(socket, tcp(port));
    await bridgeHere(tcp(port), socket);
  }
  const logPorts = [env.REQUITE_KAFKA_BROKERS, env.REQUITE_SCHEMA_REGISTRY_URL].map(portOf);
  for (const port of logPorts) await expose(port);

  return {
    ...kafkaOf(env),
    dir,
    inside,
    logPorts,
    expose,

    /** The other way round. The bridge can be cut. */
    async reach(port: number) {
      const socket = { path: join(dir, `in-${port}.sock`) };
      await bridgeInside(tcp(port), socket);
      return bridgeHere(socket, tcp(port));
    },

    killServers: () => Promise.all(stackStatus(dir).servers.map(({ name }) => stackControl(dir).kill(name))),
    startServers: () => stack('up'),
  };
}
