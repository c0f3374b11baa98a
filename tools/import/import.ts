import type { Log } from '../../stores/log.ts';
import type { Settings } from '../../stores/settings.ts';
import { type EventWriter, openWriter } from '../../streams/publisher/event-writer.ts';
import { badFile } from './bad-file.ts';
import { type ImportPlan, planImport } from './folder.ts';
import { FileImport, type ImportReporter, type ImportResult } from './import-file.ts';
import type { ReadOptions } from './options.ts';
import { RejectsFile } from './rejects-file.ts';

/** A file or a folder of them. Every layout is settled before anything is published. */
export interface Import {
  isFolder: boolean;
  publish(settings: Settings, log: Log): Promise<ImportResult[]>;
  dryRun(): Promise<ImportResult[]>;
}

export async function openImport(
  path: string,
  options: ReadOptions,
  reporter: ImportReporter,
  rejectsPath?: string,
): Promise<Import> {
  const plan = await planImport(path, options);
  const files: FileImport[] = [];
  const closeFiles = (): Promise<unknown> => Promise.all(files.map((file) => file.close()));
  let rejects: RejectsFile | undefined;
  try {
    for (const file of plan.files) files.push(await FileImport.open(file, reporter));
    const paths = plan.files.map((file) => file.path);
    if (rejectsPath !== undefined) rejects = await RejectsFile.open(rejectsPath, paths, plan.isFolder);
  } catch (error) {
    await closeFiles();
    throw error;
  }

  async function run(writer?: EventWriter): Promise<ImportResult[]> {
    const results: ImportResult[] = [];
    try {
      for (const file of files) results.push(await file.run(writer, rejects));
    } finally {
      await Promise.all([writer?.close(), rejects?.close(), closeFiles()]);
    }
    checkWhole(plan, results);
    return results;
  }

  return {
    isFolder: plan.isFolder,
    publish: async (settings, log) => run(await openWriter(settings, log)),
    dryRun: () => run(),
  };
}

function checkWhole({ manifest }: ImportPlan, results: ImportResult[]): void {
  for (const { file, kind, accepted } of manifest ? results : []) {
    const written = manifest!.files.find((one) => one.kind === kind)!.rows;
    if (accepted < written)
      throw badFile(
        `${file} gave ${accepted} of the ${written} rows that were exported. Get a whole copy and import that.`,
      );
  }
}
