import { existsSync, mkdtempSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';

export function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ENOENT';
}

/** Gives none for a folder that is missing. */
export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (error) {
    if (isMissing(error)) return [];
    throw error;
  }
}

/** Gives undefined for a file that is missing or damaged. */
export function readJson<T>(path: string): T | undefined {
  if (!existsSync(path)) return undefined;
  try {
    return JSON.parse(readFileSync(path, 'utf8')) as T;
  } catch (error) {
    if (error instanceof SyntaxError || isMissing(error)) return undefined;
    throw error;
  }
}

/** A reader finds the old content or the new, even if the writer is killed. */
export function writeJson(path: string, value: unknown, mode?: number): void {
  writeFileSync(`${path}.new`, `${JSON.stringify(value, null, 2)}\n`, { flush: true, mode });
  renameSync(`${path}.new`, path);
}

/**
 * Builds a folder aside and renames it, so that a half-made one is never taken for whole. Each try has a draft of its
 * own, since a tool that a killed starter left running may still be writing to the last one.
 */
export async function buildFolder(path: string, fill: (draft: string) => Promise<void>): Promise<void> {
  const draft = mkdtempSync(`${path}.draft-`);
  try {
    await fill(draft);
    await rm(path, { recursive: true, force: true });
    renameSync(draft, path);
  } finally {
    for (const name of namesIn(dirname(path)).filter((one) => one.startsWith(`${basename(path)}.draft-`))) {
      await rm(join(dirname(path), name), { recursive: true, force: true }).catch(() => {});
    }
  }
}

export function lastLines(text: string, count = 12): string {
  return text.trimEnd().split('\n').slice(-count).join('\n');
}
