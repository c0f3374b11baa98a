import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { readJson, writeJson } from './files.ts';

/** Through either server, another user of the machine could read and write the files of the stack's owner. */
export interface Passwords {
  postgres: string;
  redis: string;
}

const pathIn = (dir: string): string => join(dir, 'passwords.json');
const newPassword = (): string => randomBytes(24).toString('hex');

export const readPasswords = (dir: string): Passwords | undefined => readJson(pathIn(dir));
export const newPasswords = (): Passwords => ({ postgres: newPassword(), redis: newPassword() });

export function savePasswords(dir: string, passwords: Passwords): void {
  writeJson(pathIn(dir), passwords, 0o600);
}
