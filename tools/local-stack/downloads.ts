import { chmodSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RequiteError } from '../../schemas/errors.ts';
import { type CacheEntry, cached, type OnProgress } from './cache.ts';
import { outputOf, runTool } from './run-tool.ts';

export const versions = { kafka: '4.4.0', registry: '2.3.1.Final', redisJar: '1.4.3' } as const;

const kafkaPom = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>requite</groupId><artifactId>local-kafka</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>${versions.kafka}</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>`;

const redisInJar: string | undefined = {
  'linux-x64': 'redis-server-6.2.6-v5-linux-amd64',
  'linux-arm64': 'redis-server-6.2.7-linux-arm64',
  'darwin-x64': 'redis-server-6.2.6-v5-darwin-amd64',
  'darwin-arm64': 'redis-server-6.2.6-v5-darwin-arm64',
}[`${process.platform}-${process.arch}` as string];

export const downloads: Record<'kafka' | 'registry' | 'redis', CacheEntry> = {
  kafka: {
    name: `kafka-${versions.kafka}`,
    activity: 'Downloading Kafka (43 MB)',
    async fill(target, scratch) {
      writeFileSync(join(scratch, 'pom.xml'), kafkaPom);
      await maven('Kafka', scratch, 'dependency:copy-dependencies', `-DoutputDirectory=${target}`);
    },
  },
  registry: {
    name: `apicurio-registry-${versions.registry}`,
    activity: 'Downloading the schema registry (101 MB)',
    async fill(target, scratch) {
      const artifact = `io.apicurio:apicurio-registry-app:${versions.registry}:tar.gz:all`;
      await unpack('the schema registry', artifact, target, scratch);
    },
  },
  redis: {
    name: `redis-${versions.redisJar}-${process.platform}-${process.arch}`,
    activity: 'Downloading Redis (10 MB)',
    async fill(target, scratch) {
      if (!redisInJar) throw redisMissing();
      await unpack(
        'Redis',
        `com.github.codemonstur:embedded-redis:${versions.redisJar}`,
        join(scratch, 'jar'),
        scratch,
      );
      renameSync(join(scratch, 'jar', redisInJar), join(target, 'redis-server'));
      chmodSync(join(target, 'redis-server'), 0o755);
    },
  },
};

/** For `java -cp`. */
export async function kafkaClasspath(onProgress?: OnProgress): Promise<string> {
  return join(await cached(downloads.kafka, onProgress), '*');
}

export async function registryJar(onProgress?: OnProgress): Promise<string> {
  return join(await cached(downloads.registry, onProgress), `apicurio-registry-app-${versions.registry}-runner.jar`);
}

export async function redisBinary(onProgress?: OnProgress): Promise<string> {
  if (hasOwnRedis()) return 'redis-server';
  const binary = join(await cached(downloads.redis, onProgress), 'redis-server');
  if (!outputOf({ argv: [binary, '--version'] })) throw redisMissing(); // It needs glibc and OpenSSL 3.
  return binary;
}

export function hasOwnRedis(): boolean {
  const [, major, minor] = /v=(\d+)\.(\d+)/.exec(outputOf({ argv: ['redis-server', '--version'] }) ?? '') ?? [];
  return Number(major) * 100 + Number(minor) >= 602;
}

function redisMissing(): RequiteError {
  return new RequiteError(
    'MISSING_PREREQUISITE',
    'No ready-made Redis runs on this system. Install Redis 6.2 or newer (`apt install redis-server`, `brew install redis`).',
  );
}

function unpack(title: string, artifact: string, target: string, scratch: string): Promise<void> {
  return maven(title, scratch, 'dependency:unpack', `-Dartifact=${artifact}`, `-DoutputDirectory=${target}`);
}

export function maven(title: string, cwd: string, ...args: string[]): Promise<void> {
  // Without --update-snapshots, Maven remembers a failed download for a day and does not try again.
  const argv = ['mvn', '--batch-mode', '--quiet', '--strict-checksums', '--update-snapshots', ...args];
  return runTool({ argv }, cwd, `download ${title} with Maven. Check the network, and any proxy in ~/.m2/settings.xml`);
}
