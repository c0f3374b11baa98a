import { faultKindsFor } from './faults.ts';
import type { Outcome } from './run.ts';

function table(head: string[], rows: [string, number | string][]) {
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
  const share = (part: string, whole: string) =>
    `${((100 * sum(({ counts }) => counts[part])) / sum(({ counts }) => counts[whole])).toFixed(1)}%`;
  const totals: [string, number | string][] = [
    ['Seeds checked', outcomes.length],
    ['… without the reconciler', sum(({ plan }) => !plan.reconciler)],
    ['… with a rebuild under load', sum(({ plan }) => plan.rebuild !== undefined)],
    ['… with an archive', sum(({ plan }) => plan.archive === true)],
    ['Seeds that did not finish', unfinished],
    ['Acknowledged events', sum(({ counts }) => counts.acknowledged)],
    ['… over HTTP', sum(({ counts }) => counts.overHttp)],
    ['… erasures', sum(({ counts }) => counts.erasures)],
    ['… bans and unbans', sum(({ counts }) => counts.bans)],
    ['… reports', sum(({ counts }) => counts.reports)],
    ['… protective acts with a flaw', sum(({ counts }) => counts.flawedActs)],
    ['Refused profiles that must hide', sum(({ counts }) => counts.holds)],
    ['Bad records', sum(({ counts }) => counts.badRecords)],
    ['Events trimmed from Kafka', sum(({ counts }) => counts.trimmed)],
    ['Matches', sum(({ counts }) => counts.matches)],
    ['Reads checked', sum(({ counts }) => counts.reads)],
    ['… by someone with a block in force', sum(({ counts }) => counts.readsUnderBlock)],
    ['… while a refused profile hid someone', sum(({ counts }) => counts.readsUnderHold)],
    ['… while someone was banned', sum(({ counts }) => counts.readsUnderBan)],
    ['… of the chat gate', sum(({ counts }) => counts.chatGateReads)],
    ['… of the feed', sum(({ counts }) => counts.feedReads)],
    ["Free users' counts checked", sum(({ counts }) => counts.freeCounts)],
    ['Matches told on streams', sum(({ counts }) => counts.matchesTold)],
    ['Streams resumed', sum(({ counts }) => counts.resumedStreams)],
    ['Rewind races with both answers', sum(({ counts }) => counts.races)],
    ['… during a loss of writes', sum(({ counts }) => counts.racesInLoss)],
    ['… of those, excused a false answer', sum(({ counts }) => counts.racesExcused)],
    ['Keys sent again after an answer', sum(({ counts }) => counts.repeats)],
    ['… excused, since Redis lost them', sum(({ counts }) => counts.repeatsExcused)],
    ['Webhooks taken', sum(({ counts }) => counts.webhooksTaken)],
    ['Webhooks strictly owed', sum(({ counts }) => counts.webhooksOwed)],
    ['… `like.received`', sum(({ counts }) => counts.owedLikes)],
    ['… `match.created`', sum(({ counts }) => counts.owedMatches)],
    ['… `match.ended`', sum(({ counts }) => counts.owedEndings)],
    ['… `report.created`', sum(({ counts }) => counts.owedReports)],
    ['… `user.banned`, `user.unbanned`', sum(({ counts }) => counts.owedBans)],
    ['Webhook tries that arrived', sum(({ counts }) => counts.webhookTries)],
    ['… and were not taken', sum(({ counts }) => counts.refusedTries)],
    ['Webhooks dropped between two tries', sum(({ counts }) => counts.webhooksDropped)],
    ['HTTP requests', sum(({ counts }) => counts.requests)],
    ['… retries with the same key', sum(({ counts }) => counts.retries)],
    ['… answered', share('answeredRequests', 'requests')],
    ['Requests that needed no faulty part', sum(({ counts }) => counts.owedRequests)],
    ['… answered', share('owedAndAnswered', 'owedRequests')],
    ['… open while another part was faulty', sum(({ counts }) => counts.owedInFault)],
    ['… of those, answered', share('answeredInFault', 'owedInFault')],
    ['Requests that needed a part in its recovery', sum(({ counts }) => counts.inRecovery)],
    ['… answered', share('answeredInRecovery', 'inRecovery')],
    [
      'The longest recovery, in seconds',
      Math.round(Math.max(...outcomes.map(({ counts }) => counts.longestRecoveryMs)) / 1000),
    ],
    ['Violations', sum(({ violations }) => violations.length)],
  ];
  return `${table(['Fault', 'Times injected'], [...faults, ['All', injected.length]])}\n\n${table(['Result', 'Count'], totals)}`;
}
