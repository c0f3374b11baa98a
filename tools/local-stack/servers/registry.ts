import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { registryJar } from '../downloads.ts';
import { registryUrl } from '../env.ts';
import { stackLimits } from '../limits.ts';
import type { Plan } from '../plan.ts';
import { host } from '../ports.ts';
import { javaBinary } from '../prerequisites.ts';
import type { Server } from './server.ts';

export function registryServer(plan: Plan): Server {
  const folder = join(plan.dir, 'registry');
  const ruleIsSet = join(folder, 'compatibility-set');
  return {
    name: 'registry',
    kind: 'registry',
    stopSignal: 'SIGTERM',

    async prepare() {
      mkdirSync(folder, { recursive: true });
      const options = [
        '-Xmx384m',
        '-XX:TieredStopAtLevel=1', // It does little work, so a quick start counts for more than speed.
        '-XX:+UseSerialGC',
        `-Dquarkus.http.host=${host}`,
        `-Dquarkus.http.port=${plan.ports.registry}`,
        '-Dquarkus.log.level=WARN',
        '-Dquarkus.datasource.jdbc.url=jdbc:h2:file:./schemas;WRITE_DELAY=0', // Any delay loses schemas to `kill -9`.
      ];
      return { argv: [javaBinary(), ...options, '-jar', await registryJar()] };
    },

    async probe() {
      if (existsSync(ruleIsSet)) return askConfig(plan, {});
      // Unlike Confluent's, this registry checks no compatibility until it is told to.
      await askConfig(plan, { method: 'PUT', body: JSON.stringify({ compatibility: 'BACKWARD' }) });
      writeFileSync(ruleIsSet, '');
    },
  };
}

async function askConfig(plan: Plan, request: RequestInit): Promise<void> {
  const response = await fetch(`${registryUrl(plan)}/config`, {
    ...request,
    headers: { 'content-type': 'application/vnd.schemaregistry.v1+json', connection: 'close' },
    signal: AbortSignal.timeout(stackLimits.probeTimeoutMs),
  });
  const body = await response.text();
  if (!response.ok) throw new Error(`Status ${response.status}: ${body}`);
}
