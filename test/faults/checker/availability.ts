// Whether only what needs a faulty part fails.
import type { Exchange, Outage } from '../history.ts';

export type Needy = Exchange & { needs: string[] };

const isAnswered = ({ status }: Exchange) => status > 0 && status < 500;

/**
 * The requests that need no part which is faulty while they are open. A part is faulty from the start of its fault until a
 * request that needs it, sent after the fault's end, is answered. So a store's recovery counts as part of its fault.
 */
export function unaffected(exchanges: Needy[], outages: Outage[]): Needy[] {
  const spans = outages.map(({ part, fromMs, toMs }) => {
    const after = exchanges.filter((one) => one.sentAtMs > toMs && one.needs.includes(part) && isAnswered(one));
    return { part, fromMs, toMs: after.reduce((first, one) => Math.min(first, one.answeredAtMs), Infinity) };
  });
  return exchanges.filter(
    ({ needs, sentAtMs, answeredAtMs }) =>
      !spans.some(({ part, fromMs, toMs }) => needs.includes(part) && fromMs <= answeredAtMs && sentAtMs <= toMs),
  );
}

export function countAvailability(exchanges: Needy[], outages: Outage[]) {
  const owed = unaffected(exchanges, outages);
  const isInFault = (one: Exchange) =>
    outages.some(({ fromMs, toMs }) => fromMs <= one.sentAtMs && one.sentAtMs <= toMs);
  return {
    requests: exchanges.length,
    answeredRequests: exchanges.filter(isAnswered).length,
    owedRequests: owed.length,
    owedInFault: owed.filter(isInFault).length,
    owedAndAnswered: owed.filter(isAnswered).length,
  };
}
