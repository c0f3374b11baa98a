import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { TestProject } from 'vitest/node';
import { freePort, type Shape, type Stack, useStack } from '../../tools/local-stack/index.ts';
import { parseExportLines } from './export-lines.ts';
import { shapeFromEnv } from './shapes.ts';

declare module 'vitest' {
  interface ProvidedContext {
    servers: Record<string, string>;
  }
}

/** Gives the tests their servers: those named in a file, else containers, else a local stack of their own. */
export default async function startServers(project: TestProject): Promise<() => Promise<void>> {
  // A test's broker lives for too short a time to repay the optimising compiler. The test processes inherit this.
  process.env.JDK_JAVA_OPTIONS ??= '-XX:TieredStopAtLevel=1';
  // Hundreds of processes load the same modules.
  process.env.NODE_COMPILE_CACHE ??= fileURLToPath(new URL('../../node_modules/.cache/compiled', import.meta.url));
  const file = process.env.REQUITE_TEST_SERVERS;
  const shape = shapeFromEnv();
  const { env, release } = file
    ? fromFile(file)
    : !shape && dockerAnswers()
      ? await inContainers()
      : await inTemporaryFolder(shape);
  project.provide('servers', env);
  return release;
}

function fromFile(file: string): Stack {
  return { env: parseExportLines(readFileSync(file, 'utf8')), release: async () => {} };
}

function dockerAnswers(): boolean {
  return spawnSync('docker', ['ps', '--quiet'], { stdio: 'ignore', timeout: 5_000 }).status === 0;
}

async function inContainers(): Promise<Stack> {
  const { DockerComposeEnvironment } = await import('testcontainers');
  const ports: Record<string, string> = {};
  for (const name of ['KAFKA_PORT', 'POSTGRES_PORT', 'REPLICA_PORT', 'REDIS_PORT', 'REGISTRY_PORT']) {
    ports[name] = String(await freePort(Object.values(ports).map(Number)));
  }
  const started = await new DockerComposeEnvironment(
    fileURLToPath(new URL('../..', import.meta.url)),
    'docker-compose.yml',
  )
    .withEnvironment(ports)
    .withClientOptions({ commandOptions: ['--wait'] })
    .up(['kafka', 'postgres', 'replica', 'redis', 'registry']);
  const env = {
    REQUITE_KAFKA_BROKERS: `127.0.0.1:${ports.KAFKA_PORT}`,
    REQUITE_DATABASE_URL: `postgres://requite@127.0.0.1:${ports.POSTGRES_PORT}/requite`,
    REQUITE_REPLICA_URL: `postgres://requite@127.0.0.1:${ports.REPLICA_PORT}/requite`,
    REQUITE_REDIS_URL: `redis://127.0.0.1:${ports.REDIS_PORT}`,
    REQUITE_SCHEMA_REGISTRY_URL: `http://127.0.0.1:${ports.REGISTRY_PORT}/apis/ccompat/v6`,
  };
  return { env, release: async () => void (await started.down({ removeVolumes: true })) };
}

async function inTemporaryFolder(shape?: Partial<Shape>): Promise<Stack> {
  const dir = mkdtempSync(join(tmpdir(), 'requite-test-'));
  const stack = await useStack({ dir, shape, onProgress: console.error });
  const release = async (): Promise<void> => {
    await stack.release();
    await rm(dir, { recursive: true, force: true });
  };
  return { env: stack.env, release };
}
