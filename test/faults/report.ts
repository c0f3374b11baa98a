import { faultKindsFor } from './faults.ts';
import type { Outcome } from './run.ts';

function table(head: string[], rows: [string, number][]) {
  const lines = rows.map(([name, count]) => `| ${name} | ${count.toLocaleString('en-US')} |`);
  return [`| ${head.join(' | ')} |`, '| --- | --: |', ...lines].join('\n');
}

/** The tables for the docs, in Markdown. `unfinished` seeds failed before they could be checked. */
export function report(outcomes: Outcome[], unfinished: number, distributed: boolean) {
  const injected = outcomes.flatMap(({ plan }) => plan.faults);
  const sum = (of: (outcome: Outcome) => number | boolean) => outcomes.reduce((all, one) => all + Number(of(one)), 0);
  const faults = faultKindsFor(distributed).map((kind): [string, number] => [
    kind,
    injected.filter((one) => one === kind).length,
  ]);
  const totals: [string, number][] = [
    ['Seeds checked', outcomes.length],
    ['… without the reconciler', sum(({ plan }) => !plan.reconciler)],
    ['… with a rebuild under load', sum(({ plan }) => plan.rebuild !== undefined)],
    ['Seeds that did not finish', unfinished],
    ['Acknowledged events', sum(({ counts }) => counts.acknowledged)],
    ['… over HTTP', sum(({ counts }) => counts.overHttp)],
    ['Bad records', sum(({ counts }) => counts.badRecords)],
    ['Matches', sum(({ counts }) => counts.matches)],
    ['Reads checked', sum(({ counts }) => counts.reads)],
    ['… by someone with a block in force', sum(({ counts }) => counts.readsUnderBlock)],
    ['Reads refused or unanswered', sum(({ counts }) => counts.refusedReads)],
    ['Violations', sum(({ violations }) => violations.length)],
  ];
  return `${table(['Fault', 'Times injected'], [...faults, ['All', injected.length]])}\n\n${table(['Result', 'Count'], totals)}`;
}
