import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { RequiteError } from '../../schemas/errors.ts';
import { isCached } from './cache.ts';
import { downloads, hasOwnRedis } from './downloads.ts';
import type { ServerKind } from './plan.ts';
import { ownPostgres, postgresAdvice, postgresPackage } from './postgres-install.ts';
import { outputOf } from './run-tool.ts';

/** JAVA_HOME comes first, as it does for Maven. */
export function javaBinary(): string {
  const atHome = process.env.JAVA_HOME && join(process.env.JAVA_HOME, 'bin/java');
  return atHome && existsSync(atHome) ? atHome : 'java';
}

export function checkPlatform(): void {
  if (process.platform !== 'win32') return;
  throw new RequiteError(
    'MISSING_PREREQUISITE',
    'The local stack needs Linux or macOS. Use WSL, or `docker compose up`.',
  );
}

/** One error names everything that these servers need and the machine lacks. */
export function checkPrerequisites(kinds: readonly ServerKind[]): void {
  const needsMaven = kinds.some(
    (kind) => kind !== 'postgres' && !isCached(downloads[kind]) && !(kind === 'redis' && hasOwnRedis()),
  );
  const missing: string[] = [];
  if (needsMaven || kinds.includes('kafka') || kinds.includes('registry')) {
    const version = Number(
      /version "(?:1\.)?(\d+)/.exec(outputOf({ argv: [javaBinary(), '-version'] }) ?? '')?.[1] ?? 0,
    );
    const found = version > 0 ? ` (found ${version})` : '';
    if (version < 17)
      missing.push(`Java 17 or newer${found}: \`apt install default-jre-headless\`, \`brew install openjdk\``);
  }
  if (needsMaven && !isOnPath('mvn')) {
    missing.push('Maven, which downloads the servers: `apt install maven`, `brew install maven`');
  }
  if (kinds.includes('postgres') && !postgresPackage() && !ownPostgres()) missing.push(postgresAdvice);
  if (missing.length === 0) return;
  throw new RequiteError(
    'MISSING_PREREQUISITE',
    [
      'The local stack needs you to install:',
      ...missing.map((line) => `  - ${line}`),
      'Or set REQUITE_KAFKA_BROKERS, REQUITE_DATABASE_URL and REQUITE_REDIS_URL to servers of your own.',
    ].join('\n'),
  );
}

function isOnPath(program: string): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, program)));
}
