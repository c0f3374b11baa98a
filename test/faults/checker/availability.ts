// Whether only what needs a faulty part fails.
import type { Exchange, Outage } from '../history.ts';
import { isAnswered } from '../http-client.ts';
import { groupBy } from './events.ts';

export type Needy = Exchange & { needs: string[] };

/** `GET /users/u1/profile?x=y` is `GET /users/profile`. */
const routeOf = ({ method, path }: Exchange) => `${method} ${path.split('?')[0].replace(/\/[^/]*\d[^/]*/g, '')}`;

/**
 * A store's recovery counts as part of its fault, and some routes are served again before others. So for each route, a fault
 * lasts until its harm is undone and then five requests in a row that need the part are answered.
 */
function spansOf(exchanges: Needy[], outages: Outage[]) {
  return [...groupBy(exchanges, routeOf)].flatMap(([route, all]) =>
    outages
      .filter(({ part }) => all.some(({ needs }) => needs.includes(part)))
      .map(({ part, fromMs, toMs }) => {
        let untilMs = toMs;
        let inARow = 0;
        for (const one of all.filter(({ answeredAtMs, needs }) => answeredAtMs > toMs && needs.includes(part))) {
          inARow = isAnswered(one) ? inARow + 1 : 0;
          if (inARow === 0) untilMs = one.answeredAtMs;
          if (inARow === 5) break;
        }
        return { route, part, fromMs, toMs: untilMs, recoveryMs: untilMs - toMs };
      }),
  );
}

const overlaps = ({ sentAtMs, answeredAtMs }: Exchange, { fromMs, toMs }: Outage) =>
  fromMs <= answeredAtMs && sentAtMs <= toMs;

/** The requests that need no part which is faulty while they are open, and those of them that meet another part's fault. */
export function owedAmong(exchanges: Needy[], outages: Outage[]) {
  const spans = spansOf(exchanges, outages);
  const owed = exchanges.filter(
    (one) => !spans.some((span) => overlaps(one, span) && one.needs.includes(span.part) && span.route === routeOf(one)),
  );
  const wasHarmed = (one: Needy) => outages.some((outage) => overlaps(one, outage) && one.needs.includes(outage.part));
  return {
    owed,
    // So that the report shows what counting recoveries excuses.
    inRecovery: exchanges.filter((one) => !owed.includes(one) && !wasHarmed(one)),
    longestRecoveryMs: Math.max(0, ...spans.map(({ recoveryMs }) => recoveryMs)),
    inFault: owed.filter((one) => spans.some((span) => overlaps(one, span) && !one.needs.includes(span.part))),
  };
}

/** `exchanges` are in the order of their answers. */
export function checkAvailability(exchanges: Needy[], outages: Outage[]) {
  const { owed, inFault, inRecovery, longestRecoveryMs } = owedAmong(exchanges, outages);
  const counts = {
    requests: exchanges.length,
    answeredRequests: exchanges.filter(isAnswered).length,
    owedRequests: owed.length,
    owedAndAnswered: owed.filter(isAnswered).length,
    owedInFault: inFault.length,
    answeredInFault: inFault.filter(isAnswered).length,
    inRecovery: inRecovery.length,
    answeredInRecovery: inRecovery.filter(isAnswered).length,
    longestRecoveryMs,
  };
  return { counts, refused: owed.filter((one) => !isAnswered(one)).map((one) => `${routeOf(one)} ${one.status}`) };
}
