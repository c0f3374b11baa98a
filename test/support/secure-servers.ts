// Servers of a test's own that demand TLS and a login. They end with the test.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { expect, vi } from 'vitest';
import { redisBinary } from '../../tools/local-stack/downloads.ts';
import { freePort, javaBinary, kafkaClasspath, stackControl, useStack } from '../../tools/local-stack/index.ts';
import { onFinished } from './lifecycle.ts';
import { run, temporaryFolder } from './tools.ts';

export const login = { username: 'app', password: 'right-password' };

/** A self-signed certificate for 127.0.0.1 and localhost, which is its own CA. */
export async function newCertificate(name: string) {
  const dir = temporaryFolder();
  const cert = join(dir, 'cert.pem');
  const key = join(dir, 'key.pem');
  const request = 'openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2'.split(' ');
  const names = ['-subj', `/CN=${name}`, '-addext', 'subjectAltName=IP:127.0.0.1,DNS:localhost'];
  await run([...request, ...names, '-keyout', key, '-out', cert]);
  return { cert, key };
}

type Certificate = Awaited<ReturnType<typeof newCertificate>>;

/** One address wants SASL over TLS, one the client's certificate, and `inner` nothing. `more` wins over the usual properties. */
export async function secureKafka(server: Certificate, client: Certificate, { more = '', classes = '' } = {}) {
  const cwd = temporaryFolder();
  const ports = [];
  while (ports.length < 4) ports.push(await freePort(ports));
  const [sasl, mutual, inner, controller] = ports.map((port) => `127.0.0.1:${port}`);
  const { username, password } = login;
  const security = 'org.apache.kafka.common.security';
  writeFileSync(join(cwd, 'keystore.pem'), readFileSync(server.key, 'utf8') + readFileSync(server.cert, 'utf8'));
  copyFileSync(client.cert, join(cwd, 'truststore.pem'));
  writeFileSync(
    join(cwd, 'server.properties'),
    `node.id=0
    process.roles=broker,controller
    log.dirs=data
    listeners=SASL_SSL://${sasl},SSL://${mutual},PLAINTEXT://${inner},CONTROLLER://${controller}
    listener.security.protocol.map=SASL_SSL:SASL_SSL,SSL:SSL,PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
    controller.listener.names=CONTROLLER
    controller.quorum.voters=0@${controller}
    ssl.keystore.type=PEM
    ssl.keystore.location=keystore.pem
    ssl.truststore.type=PEM
    ssl.truststore.location=truststore.pem
    listener.name.ssl.ssl.client.auth=required
    sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
    listener.name.sasl_ssl.plain.sasl.jaas.config=${security}.plain.PlainLoginModule required user_${username}="${password}";
    listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config=${security}.scram.ScramLoginModule required;
    listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=${security}.scram.ScramLoginModule required;
    group.min.session.timeout.ms=1000
    group.initial.rebalance.delay.ms=0
    offsets.topic.replication.factor=1
    offsets.topic.num.partitions=1
    transaction.state.log.replication.factor=1
    transaction.state.log.min.isr=1
    transaction.state.log.num.partitions=1
${more}`,
  );
  const options = ['-XX:TieredStopAtLevel=1', '-Xmx512m', '-cp', `${await kafkaClasspath()}:${classes}`];
  const users = [256, 512].map((bits) => `--add-scram=SCRAM-SHA-${bits}=[name=${username},password=${password}]`);
  const format = ['format', '--cluster-id=cmVxdWl0ZS10ZXN0LXRscw', '--config=server.properties', ...users];
  await run([javaBinary(), ...options, 'kafka.tools.StorageTool', ...format], { cwd });

  const broker = spawn(javaBinary(), [...options, 'kafka.Kafka', 'server.properties'], { cwd, stdio: 'pipe' });
  const ended = once(broker, 'close');
  onFinished(async () => void (broker.kill('SIGKILL') && (await ended)));
  await new Promise((resolve, reject) => {
    let log = '';
    broker.stderr.on('data', (text) => {
      log = log.slice(-4_000) + text;
      if (log.includes('Kafka Server started')) resolve(undefined);
    });
    ended.then(() => reject(new Error(`Kafka ended:\n${log}`)));
  });
  return { sasl, mutual, inner };
}

/** Gives its URL, with no parameters. Its password is `login`'s, and not the one in the URL. */
export async function securePostgres({ cert, key }: Certificate) {
  const dir = temporaryFolder();
  const stack = await useStack({ dir, servers: ['postgres'] });
  onFinished(() => stack.release());
  const client = new pg.Client(stack.env.REQUITE_DATABASE_URL);
  await client.connect();
  await client.query(`alter role requite password '${login.password}'`);
  await client.query('alter system set ssl = on').finally(() => client.end());

  const control = stackControl(dir);
  await control.stop('replica');
  const data = control.dataDirOf('postgres');
  const { uid, gid } = statSync(data);
  for (const [name, source] of Object.entries({ 'server.crt': cert, 'server.key': key })) {
    writeFileSync(join(data, name), readFileSync(source), { mode: 0o600 });
    chownSync(join(data, name), uid, gid);
  }
  writeFileSync(join(data, 'pg_hba.conf'), 'hostssl all all 127.0.0.1/32 scram-sha-256\n');
  process.kill(control.pidOf('postgres'), 'SIGHUP');
  return stack.env.REQUITE_DATABASE_URL;
}

/** A Redis on loopback, which ends with the test. */
export async function ownRedis(...options: string[]) {
  const port = await freePort([]);
  const address = options.includes('--tls-cert-file')
    ? ['--port', '0', '--tls-port', `${port}`]
    : ['--port', `${port}`];
  const server = spawn(await redisBinary(), [...address, '--bind', '127.0.0.1', '--save', '', ...options], {
    cwd: temporaryFolder(),
  });
  onFinished(() => void server.kill('SIGKILL'));
  let log = '';
  server.stdout.on('data', (text) => {
    log += text;
  });
  await vi.waitFor(() => expect(log).toMatch(/ready to accept connections/i), { timeout: 60_000 });
  return port;
}
