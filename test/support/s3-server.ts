// A real S3 server on loopback: SeaweedFS, with one bucket and one login.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateBucketCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { expect } from 'vitest';
import { freePort } from '../../tools/local-stack/index.ts';
import { onFinished } from './lifecycle.ts';
import { demand, temporaryFolder } from './tools.ts';

const credentials = { accessKeyId: 'requite-test', secretAccessKey: 'only/for+the:tests' };

export async function startS3() {
  demand('weed');
  const dir = temporaryFolder();
  const login = { accessKey: credentials.accessKeyId, secretKey: credentials.secretAccessKey };
  const identity = { name: 'test', credentials: [login], actions: ['Admin', 'Read', 'Write', 'List'] };
  writeFileSync(join(dir, 's3.json'), JSON.stringify({ identities: [identity] }));
  const ports: Record<string, number> = {};
  for (const part of ['master', 'volume', 'filer', 's3']) {
    for (const flag of [`${part}.port`, `${part}.port.grpc`]) ports[flag] = await freePort(Object.values(ports));
  }
  const flags = {
    ...ports,
    dir,
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    s3: true,
    's3.config': join(dir, 's3.json'),
    's3.port.iceberg': 0,
    'master.telemetry': false,
    'master.volumeSizeLimitMB': 256,
    'volume.max': 64,
    'volume.minFreeSpace': '100MiB',
  };
  const args = Object.entries(flags).map(([name, value]) => `-${name}=${value}`);
  const server = spawn('weed', ['server', ...args], { cwd: dir, stdio: 'ignore' });
  const exited = once(server, 'close');
  onFinished(async () => {
    server.kill('SIGKILL');
    await exited;
  });

  const endpoint = `http://127.0.0.1:${ports['s3.port']}`;
  const client = new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true, maxAttempts: 1 });
  onFinished(() => client.destroy());
  const isReady = async () => {
    await client.send(new CreateBucketCommand({ Bucket: 'log' })).catch(() => {});
    return client
      .send(new PutObjectCommand({ Bucket: 'log', Key: 'probe', Body: 'x'.repeat(4_096) }))
      .then(Boolean, String);
  };
  await expect.poll(isReady, { timeout: 120_000, interval: 300 }).toBe(true);
  return {
    endpoint,
    client,
    url: (prefix: string, at = endpoint, secret = credentials.secretAccessKey) =>
      `s3://${credentials.accessKeyId}:${encodeURIComponent(secret)}@log/${prefix}?endpoint=${at}`,
  };
}
