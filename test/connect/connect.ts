// An app's own PostgreSQL, and Kafka Connect with Debezium on it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, openSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { cached } from '../../tools/local-stack/cache.ts';
import { maven, versions } from '../../tools/local-stack/downloads.ts';
import { useStack } from '../../tools/local-stack/index.ts';
import { freePort } from '../../tools/local-stack/ports.ts';
import { tempFolder } from '../support/regions.ts';
import { onFinished } from '../support/world.ts';

const debezium = '3.7.1.Final';
const artifacts = [
  `org.apache.kafka:connect-runtime:${versions.kafka}`,
  `io.debezium:debezium-connector-postgres:${debezium}`,
  'org.slf4j:slf4j-simple:1.7.36',
];

function connectJars() {
  const dependencies = artifacts.map((artifact) => {
    const [group, name, version] = artifact.split(':');
    return `<dependency><groupId>${group}</groupId><artifactId>${name}</artifactId><version>${version}</version></dependency>`;
  });
  const pom = `<project><modelVersion>4.0.0</modelVersion><groupId>requite</groupId><artifactId>connect</artifactId><version>1</version>
    <dependencies>${dependencies.join('')}</dependencies></project>`;
  return cached({
    name: `connect-${versions.kafka}-debezium-${debezium}`,
    activity: 'Downloading Kafka Connect and Debezium (38 MB)',
    async fill(target, scratch) {
      writeFileSync(join(scratch, 'pom.xml'), pom);
      await maven('Kafka Connect', scratch, 'dependency:copy-dependencies', `-DoutputDirectory=${target}`);
    },
  });
}

export async function startAppDatabase() {
  const dir = tempFolder();
  chmodSync(dir, 0o755);
  async function start() {
    const stack = await useStack({ dir, servers: ['postgres'] });
    const client = new pg.Client(stack.env.REQUITE_DATABASE_URL);
    await client.connect();
    return { client, url: new URL(stack.env.REQUITE_DATABASE_URL), stop: () => client.end().then(stack.release) };
  }
  const first = await start();
  await first.client.query('alter system set wal_level = logical');
  await first.stop();
  const database = await start();
  onFinished(database.stop);
  return database;
}

/** `connector` is the text of its properties, in which a later line wins. The log is left in the temporary folder. */
export async function startConnect(brokers: string[], connector: string) {
  const dir = tempFolder();
  const worker = {
    'bootstrap.servers': brokers.join(),
    listeners: `http://127.0.0.1:${await freePort([])}`,
    'key.converter': 'org.apache.kafka.connect.json.JsonConverter',
    'value.converter': 'org.apache.kafka.connect.json.JsonConverter',
    'key.converter.schemas.enable': false,
    'value.converter.schemas.enable': false,
    'offset.storage.file.filename': 'offsets',
    'plugin.discovery': 'service_load',
  };
  writeFileSync(
    join(dir, 'worker.properties'),
    Object.entries(worker)
      .map((entry) => `${entry.join('=')}\n`)
      .join(''),
  );
  writeFileSync(join(dir, 'connector.properties'), connector);
  const main = ['org.apache.kafka.connect.cli.ConnectStandalone', 'worker.properties', 'connector.properties'];
  const log = openSync(join(tmpdir(), 'requite-connect.log'), 'w');
  const java = spawn('java', ['-Xmx512m', '-cp', join(await connectJars(), '*'), ...main], {
    cwd: dir,
    stdio: ['ignore', log, log],
  });
  const exited = once(java, 'exit');
  onFinished(async () => {
    java.kill('SIGKILL');
    await exited;
  });
}
