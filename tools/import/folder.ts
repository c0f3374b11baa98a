// Which files a path stands for.
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { kindNames } from '../../mapping/options.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { type Manifest, partialMark, readManifest } from '../export/manifest.ts';
import { badFile } from './bad-file.ts';
import type { FileToImport } from './import-file.ts';
import type { ReadOptions } from './options.ts';

export interface ImportPlan {
  files: FileToImport[];
  isFolder: boolean;
  /** Of a folder that `requite export` wrote. */
  manifest?: Manifest;
}

export async function planImport(path: string, options: ReadOptions): Promise<ImportPlan> {
  const isFolder = path !== '-' && (await stat(path).catch(() => undefined))?.isDirectory();
  if (!isFolder) return { files: [{ path, options }], isFolder: false };
  const { as, columns, values, swiper, swipee, liked, eventId } = options;
  if ([as, columns, values, swiper, swipee, liked, eventId].some((one) => one !== undefined)) {
    throw new RequiteError(
      'BAD_ARGUMENT',
      "A folder's files are of several kinds. Import one by itself to give it --as, columns or values.",
    );
  }
  const names = (await readdir(path)).sort();
  if (names.some((name) => name.endsWith(partialMark)))
    throw badFile(`The export in ${path} was never finished. Export again.`);
  const manifest = await readManifest(path);
  return {
    files: manifest ? exportedFiles(path, manifest, names) : filesByName(path, names, options),
    isFolder,
    manifest,
  };
}

/** The matches follow from the other files, with their ids and times. */
function exportedFiles(folder: string, manifest: Manifest, names: string[]): FileToImport[] {
  const wanted = manifest.files.filter(({ kind, rows }) => kind !== 'matches' && rows > 0);
  return inImportOrder(
    wanted.map(({ file, kind }) => {
      const name = [file, `${file}.gz`].find((one) => names.includes(one));
      if (!name) throw badFile(`The export in ${folder} lacks its file ${file}.`);
      return {
        path: join(folder, name),
        name,
        options: { as: kind, history: true, literalIds: true, isExport: true, timeUnit: 'ms', encoding: 'utf-8' },
      };
    }),
  );
}

function filesByName(folder: string, names: string[], options: ReadOptions): FileToImport[] {
  const files = names.flatMap((name) => {
    const as = kindNames.find((kind) => new RegExp(`^${kind}(?![a-z])`, 'i').test(name));
    return as ? [{ path: join(folder, name), name, options: { ...options, as } }] : [];
  });
  if (files.length === 0)
    throw badFile(
      `Can't read ${folder}: it is a folder, and no file's name in it starts with ${kindNames.join(', ')}.`,
    );
  const other = names
    .filter((name) => !name.startsWith('.') && /\.(?:[ct]sv|(?:nd)?jsonl?)(?:\.gz)?$/i.test(name))
    .find((name) => !files.some((file) => file.name === name));
  if (other)
    throw badFile(
      `The kind of ${other} is not known. Start its name with one of ${kindNames.join(', ')}, or move it away.`,
    );
  return inImportOrder(files);
}

/** Any order gives the same end. In this one, nobody is shown meanwhile who should be hidden. */
function inImportOrder(files: FileToImport[]): FileToImport[] {
  const order = ['bans', 'blocks', 'unmatches', 'profiles', 'matches', 'swipes', 'reports'];
  return files.toSorted((one, other) => order.indexOf(one.options.as!) - order.indexOf(other.options.as!));
}
