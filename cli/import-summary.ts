import { count, countOf } from '../engine/format.ts';
import { kinds } from '../mapping/kinds/all.ts';
import type { ImportResult } from '../tools/import/import-file.ts';
import { inert } from './output.ts';

export function totalsOf(
  results: ImportResult[],
): Pick<ImportResult, 'accepted' | 'published' | 'rejected' | 'skipped'> {
  const total = (name: keyof ReturnType<typeof totalsOf>): number =>
    results.reduce((sum, result) => sum + result[name], 0);
  return {
    accepted: total('accepted'),
    published: total('published'),
    rejected: total('rejected'),
    skipped: total('skipped'),
  };
}

export function summaryOf(results: ImportResult[], matches: number | undefined): string {
  const lines = results.flatMap(({ file, kind, accepted, rejected, skipped, flawed, preview }) => {
    const rows = `${count(accepted)} ${kinds[kind].noun[accepted === 1 ? 0 : 1]}`;
    const sentences = [
      preview
        ? `Would publish ${rows} and reject ${countOf(rejected, 'row')}.`
        : `Published ${rows} and rejected ${countOf(rejected, 'row')}.`,
      ...(skipped > 0 ? [`Skipped ${countOf(skipped, 'row')} with nothing to publish.`] : []),
      ...(flawed > 0 ? [`Took ${countOf(flawed, 'row')} despite a flaw.`] : []),
    ];
    const shown = (preview ?? []).map(({ line, event }) => inert(`Line ${line}: ${JSON.stringify(event)}`));
    return [...shown, `${file ? `${inert(file)}: ` : ''}${sentences.join(' ')}`];
  });
  const standing = matches === undefined ? '' : ` Standing matches: ${count(matches)}.`;
  return (lines.join('\n') || 'The export holds nothing.') + standing;
}
