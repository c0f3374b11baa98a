import { existsSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { withLock } from './claims.ts';

export const lockFolder = (dir: string): string => join(dir, 'lock');
export const leaseFolder = (dir: string): string => join(dir, 'leases');
export const pinFile = (dir: string): string => join(dir, 'pinned');

/** One spelling per folder, whichever symlinks lead to it. */
export function canonical(dir: string): string {
  return existsSync(dir) ? realpathSync(dir) : resolve(dir);
}

export function createFolder(dir: string): string {
  try {
    const isNew = mkdirSync(dir, { recursive: true }) !== undefined;
    if (isNew) writeFileSync(join(dir, '.gitignore'), '*\n');
    mkdirSync(leaseFolder(dir), { recursive: true });
  } catch (cause) {
    throw new RequiteError('STACK_FAILED', `Can't keep the local stack's data in ${dir}: ${messageOf(cause)}`, {
      cause,
    });
  }
  return canonical(dir);
}

/** Whoever starts or stops servers holds this. */
export function withStackLock<T>(dir: string, work: () => T | Promise<T>): Promise<T> {
  mkdirSync(lockFolder(dir), { recursive: true });
  return withLock(lockFolder(dir), work);
}
