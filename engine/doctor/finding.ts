import { messageOf } from '../../schemas/errors.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { count } from '../format.ts';
import { redact } from '../redact.ts';
import { doctorLimits } from './limits.ts';

/** A fault breaks a guarantee or stops the work. A warning is a risk, or something that could not be checked. */
export type Level = 'ok' | 'warning' | 'fault';

export interface Finding {
  level: Level;
  /** The server or topic. */
  subject: string;
  check: string;
  detail: string;
  /** How to fix it. The name is part of `doctor --json`. */
  mend?: string;
}

export type Verdict = Omit<Finding, 'subject' | 'mend'> & { fix?: string };

export const ok = (check: string, detail: string): Verdict => ({ level: 'ok', check, detail });
export const warning = (check: string, detail: string, fix: string): Verdict => ({
  level: 'warning',
  check,
  detail,
  fix,
});
export const fault = (check: string, detail: string, fix: string): Verdict => ({
  level: 'fault',
  check,
  detail,
  fix,
});

export function about(subject: string, verdicts: Verdict[]): Finding[] {
  return verdicts.map(({ level, check, detail, fix }) => ({
    level,
    subject,
    check,
    detail,
    ...(fix && { mend: fix }),
  }));
}

export function reasonOf(error: unknown): string {
  // `fetch` says only that it failed, and keeps the reason in the cause.
  const cause = error instanceof TypeError && error.cause ? error.cause : error;
  return redact(messageOf(cause)).replace(/\.?\s*$/, '.');
}

/** Requite's errors name the cause, and then the way out. */
export function sentencesOf({ message }: Error): [detail: string, fix: string] {
  const end = message.indexOf('. ') + 1;
  return [message.slice(0, end), message.slice(end + 1)];
}

export function unreachable(error: unknown, variable: string): Verdict {
  return fault('connection', reasonOf(error), `Start the server, or correct the address and login in ${variable}.`);
}

export function unset(variable: string): Verdict {
  return fault(
    'connection',
    `${variable} is not set.`,
    "Set it, or unset every server's variable to use the local stack.",
  );
}

/** Without the user, password and query. */
export function addressOf(url: string): string {
  return URL.canParse(url) ? new URL(url).host || 'a Unix socket' : 'a Unix socket';
}

/** The server read its clock at some time during the round trip, so only what lies outside that counts. */
export async function checkClock(readMs: () => Promise<number>): Promise<Verdict> {
  const beforeMs = Date.now();
  const serverMs = await readMs();
  const afterMs = Date.now();
  const skewMs = Math.max(0, beforeMs - serverMs, serverMs - afterMs);
  if (skewMs <= doctorLimits.clockWarningMs) return ok('clock', "It agrees with this machine's.");
  const detail = `It is ${count(skewMs / 1000)} s ${serverMs > afterMs ? 'ahead of' : 'behind'} this machine's.`;
  return (skewMs > eventLimits.clockSkewMs ? fault : warning)('clock', detail, 'Synchronise both machines by NTP.');
}
