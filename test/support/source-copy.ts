// A temporary copy of the source, to be changed as a later release or a fork would change it.
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { layers } from '../../scripts/layers.js';

export type SourceCopy = ReturnType<typeof copySource>;

export function copySource() {
  const root = mkdtempSync(join(tmpdir(), 'requite-source-'));
  for (const path of [...layers, 'web', 'scripts', 'package.json', 'tsconfig.json'])
    cpSync(path, join(root, path), { recursive: true });
  symlinkSync(resolve('node_modules'), join(root, 'node_modules'));
  const node = (...args: string[]) => promisify(execFile)(process.execPath, args, { cwd: root });
  const read = (file: string) => readFileSync(join(root, file), 'utf8');
  const changed = new Set<string>();

  function write(file: string, text: string) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), text);
    changed.add(file);
  }

  return {
    root,
    changed,
    read,
    write,
    replace(file: string, from: string | RegExp, to: string) {
      const text = read(file).replace(from, to);
      if (text === read(file)) throw new Error(`The change no longer applies: ${file} lacks ${from}.`);
      write(file, text);
    },
    /** Adds the next version of a kind's Avro schema. */
    addSchemaVersion(kind: string, change: (schema) => void) {
      const newest = readdirSync(join(root, 'schemas/avro')).filter((file) => file.startsWith(`${kind}.v`)).length;
      const schema = JSON.parse(read(`schemas/avro/${kind}.v${newest}.avsc`));
      change(schema);
      write(`schemas/avro/${kind}.v${newest + 1}.avsc`, JSON.stringify(schema));
    },
    compile: () => node('scripts/build.js'),
    /** The files in which the type check fails. */
    async typeErrors() {
      await node('scripts/avro-types.js');
      const { stdout } = await node('node_modules/typescript/bin/tsc', '--noEmit', '--pretty', 'false').catch(
        (failure) => failure,
      );
      return [...new Set(stdout.match(/^\S+(?=\(\d+,\d+\): error)/gm))].sort();
    },
    remove: () => rmSync(root, { recursive: true, force: true }),
  };
}
