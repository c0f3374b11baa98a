import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { basename, join } from 'node:path';
import { kafkaClasspath } from '../downloads.ts';
import { addressOf } from '../env.ts';
import { buildFolder } from '../files.ts';
import { stackLimits } from '../limits.ts';
import { namesOf, type Plan } from '../plan.ts';
import { host, peerPortOffset } from '../ports.ts';
import { javaBinary } from '../prerequisites.ts';
import { type Invocation, runTool } from '../run-tool.ts';
import type { Server } from './server.ts';

export function kafkaServers(plan: Plan): Server[] {
  return namesOf('kafka', plan.shape).map((name) => ({
    name,
    kind: 'kafka',
    stopSignal: 'SIGTERM',
    prepare: () => prepare(plan, name),
    probe: () => askVersions(plan.ports[name]!),
  }));
}

async function prepare(plan: Plan, name: string): Promise<Invocation> {
  const folder = join(plan.dir, name);
  const file = join(folder, 'server.properties');
  const java = [javaBinary(), '-cp', await kafkaClasspath(), '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn'];
  if (!existsSync(join(folder, 'data'))) {
    await buildFolder(folder, (draft) => {
      writeFileSync(join(draft, basename(file)), properties(plan, name));
      const format = ['format', `--cluster-id=${plan.clusterId}`, `--config=${basename(file)}`];
      const argv = [...java, '-XX:TieredStopAtLevel=1', 'kafka.tools.StorageTool', ...format];
      return runTool({ argv }, draft, "format Kafka's storage");
    });
  }
  writeFileSync(file, properties(plan, name));
  return { argv: [...java, '-Xmx1g', '-Dorg.slf4j.simpleLogger.showDateTime=true', 'kafka.Kafka', file] };
}

function properties(plan: Plan, name: string): string {
  const brokers = namesOf('kafka', plan.shape);
  const [copies, inSync] = brokers.length >= 3 ? [3, 2] : [1, 1];
  const controllers = brokers.slice(0, copies);
  const controllerAt = (broker: string): string => `${host}:${plan.ports[broker]! + peerPortOffset}`;
  const listener = `PLAINTEXT://${addressOf(plan, name)}`;
  const settings = {
    'node.id': brokers.indexOf(name),
    'process.roles': controllers.includes(name) ? 'broker,controller' : 'broker',
    listeners: controllers.includes(name) ? `${listener},CONTROLLER://${controllerAt(name)}` : listener,
    'advertised.listeners': listener,
    'controller.listener.names': 'CONTROLLER',
    'controller.quorum.voters': controllers.map((broker, id) => `${id}@${controllerAt(broker)}`).join(','),
    'log.dirs': 'data', // Relative, since a comma or an accent in a full path would be misread.
    'auto.create.topics.enable': false,
    'group.min.session.timeout.ms': 1_000,
    'group.initial.rebalance.delay.ms': 0,
    // A killed broker can't rejoin, nor its partitions move, until its session has run out.
    'broker.session.timeout.ms': 6_000,
    'broker.heartbeat.interval.ms': 500,
    'default.replication.factor': copies,
    'min.insync.replicas': inSync,
    'offsets.topic.replication.factor': copies,
    'offsets.topic.num.partitions': 4, // The default of 50 makes the first group and transaction wait for seconds.
    'transaction.state.log.replication.factor': copies,
    'transaction.state.log.min.isr': inSync,
    'transaction.state.log.num.partitions': 4,
    'share.coordinator.state.topic.replication.factor': copies,
    'share.coordinator.state.topic.min.isr': inSync,
  };
  return Object.entries(settings)
    .map(([key, value]) => `${key}=${value}\n`)
    .join('');
}

// ApiVersions v0: length, key 18, version 0, correlation id 1, no client id.
const apiVersionsRequest = Buffer.from('0000000a0012000000000001ffff', 'hex');

/** A broker answers its first request only once it has joined the cluster and recovered its logs. */
async function askVersions(port: number): Promise<void> {
  const socket = connect(port, host);
  try {
    socket.write(apiVersionsRequest);
    await once(socket, 'data', { signal: AbortSignal.timeout(stackLimits.probeTimeoutMs) });
  } finally {
    socket.destroy();
  }
}
