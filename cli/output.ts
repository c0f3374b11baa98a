// Results go to stdout, everything else to stderr.
import { once } from 'node:events';
import { pino } from 'pino';
import { redact } from '../engine/redact.ts';
import type { Log } from '../stores/log.ts';
import type { Settings } from '../stores/settings.ts';

const clearLine = process.stderr.isTTY ? '\r\x1b[K' : '';

let noteLog: Log | undefined;

export function note(text: string, level: keyof Log = 'info'): void {
  if (noteLog) noteLog[level]({}, text);
  else process.stderr.write(`${clearLine}${text}\n`);
}

/** For a service, whose every line a collector must be able to parse, the reason for its exit above all. */
export function noteAsJson(): void {
  noteLog = serviceLog({ logLevel: 'info' });
  // Node's own listener prints the warnings of libraries as plain text.
  process.removeAllListeners('warning').on('warning', ({ name, message }) => note(`${name}: ${message}`, 'warn'));
}

export async function print(text: string): Promise<void> {
  if (!process.stdout.write(`${text}\n`)) await once(process.stdout, 'drain');
}

export function printJson(value: unknown): Promise<void> {
  return print(JSON.stringify(value, null, 2));
}

export function table(rows: string[][]): string {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]!))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** JSON lines, for services. */
export function serviceLog({ logLevel }: Pick<Settings, 'logLevel'>): Log {
  const log = pino({ level: logLevel, formatters: { level: (level) => ({ level }) } }, process.stderr);
  const clean = (value: unknown): unknown => (typeof value === 'string' ? redact(value) : value);
  const at = (level: keyof Log) => (details: object, message: string) =>
    log[level](
      Object.fromEntries(Object.entries(details).map(([name, value]) => [name, clean(value)])),
      redact(message),
    );
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

/** Plain sentences, for commands that a person watches. */
export function terminalLog({ logLevel }: Settings): Log {
  const levels = ['debug', 'info', 'warn', 'error', 'silent'];
  const at = (level: string) => (details: { worker?: string; reason?: string }, message: string) => {
    if (levels.indexOf(level) < levels.indexOf(logLevel)) return;
    note(
      [details.worker && `${details.worker}:`, message, details.reason && `(${details.reason})`]
        .filter(Boolean)
        .join(' '),
    );
  };
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

/** Text from outside could hold a terminal's control codes. */
export const inert = (text: string): string =>
  text.replace(/\p{Cc}/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
