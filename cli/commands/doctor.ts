import { Command } from 'commander';
import { examine } from '../../engine/doctor/examine.ts';
import type { Finding, Level } from '../../engine/doctor/finding.ts';
import { countOf } from '../../engine/format.ts';
import { print, printJson } from '../output.ts';
import { withSettings } from '../with-settings.ts';

export function doctorCommand(): Command {
  return new Command('doctor')
    .description('check every connection and each setting that the guarantees rest on; exits 1 on a fault')
    .option('--json', 'print the result as JSON')
    .action(({ json }: { json?: boolean }) =>
      withSettings(async (settings) => {
        const findings = await examine(settings);
        const ok = findings.every(({ level }) => level !== 'fault');
        await (json ? printJson({ ok, findings }) : print(render(findings)));
        if (!ok) process.exitCode = 1;
      }),
    );
}

function render(findings: Finding[]): string {
  const labels: Record<Level, string> = { ok: 'ok     ', warning: 'warning', fault: 'FAULT  ' };
  const lines = [...new Set(findings.map(({ subject }) => subject))].flatMap((subject) => [
    subject,
    ...findings
      .filter((finding) => finding.subject === subject)
      .flatMap(({ level, check, detail, mend: fix }) => [
        `  ${labels[level]}  ${check}: ${detail}`,
        ...(fix ? [`           To fix: ${fix}`] : []),
      ]),
  ]);
  const total = (level: Level): string => countOf(findings.filter((one) => one.level === level).length, level);
  return [...lines, '', `${total('fault')}, ${total('warning')}.`].join('\n');
}
