import { fstatSync } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { csvCell } from '../../engine/format.ts';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import type { RowNote } from './batch.ts';

/** Every rejected row, as CSV. For a folder, each with its file. */
export class RejectsFile {
  readonly path: string;
  readonly #handle: FileHandle;

  private constructor(path: string, handle: FileHandle) {
    this.path = path;
    this.#handle = handle;
  }

  static async open(path: string, inputPaths: string[], namesFiles: boolean): Promise<RejectsFile> {
    const output = await stat(path).catch(() => undefined);
    for (const inputPath of inputPaths) {
      const input = inputPath === '-' ? fstatSync(0) : await stat(inputPath); // A shell may have sent a file to stdin.
      if (output?.isFile() && output.ino === input.ino && output.dev === input.dev) {
        throw new RequiteError('BAD_ARGUMENT', '--rejects names the file that is being imported.');
      }
    }
    const handle = await open(path, 'w').catch((error) => {
      throw new RequiteError('BAD_ARGUMENT', `Can't write ${path}: ${messageOf(error)}.`);
    });
    await handle.write(`${namesFiles ? 'file,' : ''}line,reason\n`);
    return new RejectsFile(path, handle);
  }

  async add(rows: RowNote[], file: string | undefined): Promise<void> {
    const start = file === undefined ? '' : `${csvCell(file)},`;
    if (rows.length > 0)
      await this.#handle.write(rows.map(({ line, reason }) => `${start}${line},${csvCell(reason)}\n`).join(''));
  }

  close(): Promise<void> {
    return this.#handle.close();
  }
}
