import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type KindName, kindNames } from '../../mapping/options.ts';
import { messageOf, RequiteError } from '../../schemas/errors.ts';

export const manifestName = 'requite-export.json';
/** Ends the name of each file until the whole export is there. */
export const partialMark = '.partial';
const exportVersion = 1;

export interface Manifest {
  version: number;
  exported_at: string;
  files: { file: string; kind: KindName; rows: number }[];
}

export async function writeManifest(folder: string, files: Manifest['files']): Promise<Manifest> {
  const manifest = { version: exportVersion, exported_at: new Date().toISOString(), files };
  await writeFile(join(folder, manifestName), `${JSON.stringify(manifest)}\n`);
  return manifest;
}

export async function readManifest(folder: string): Promise<Manifest | undefined> {
  const path = join(folder, manifestName);
  let manifest: Manifest;
  try {
    manifest = JSON.parse(await readFile(path, 'utf8'));
    if (!(manifest.version > exportVersion) && !manifest.files.every(({ kind }) => kindNames.includes(kind)))
      throw new Error('a kind is not known');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw new RequiteError('BAD_FILE', `Can't read ${path}: ${messageOf(error)}.`);
  }
  if (manifest.version > exportVersion)
    throw new RequiteError('SCHEMA_AHEAD', `A later release wrote the export in ${folder}. Upgrade Requite.`);
  return manifest;
}
