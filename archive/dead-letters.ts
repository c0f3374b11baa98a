// Kafka can delete only the start of a partition. So to take one letter out, those before it are first copied to the end.

import { dayMs } from '../projections/limits.ts';
import { readRange } from '../stores/kafka/log-reader.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import { splitPartitionName } from '../stores/kafka/names.ts';
import type { OutgoingRecord } from '../stores/kafka/outgoing-record.ts';
import { Transactor } from '../stores/kafka/transactor.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import type { Settings } from '../stores/settings.ts';
import { archiveLimits } from '../streams/archive/limits.ts';
import { deadLetterHeaders, headersOf, storedAtMsOf } from '../streams/consumer/dead-letters.ts';
import { idsIn } from './letter-names.ts';
import type { ArchiveParts } from './parts.ts';

type Parts = Pick<ArchiveParts, 'db' | 'settings' | 'eventLog' | 'erased'>;

/** When a letter goes, or undefined for never. */
export function letterExpiryMs(settings: Settings, letter: LogRecord, namesErased: boolean): number | undefined {
  const { logKeepDays, deadLetterKeepDays } = settings;
  const ownDays = deadLetterKeepDays ?? (logKeepDays === undefined ? undefined : archiveLimits.deadLetterKeepDays);
  if (ownDays === undefined) return undefined;
  return storedAtMsOf(letter) + Math.min(ownDays, namesErased ? (logKeepDays ?? ownDays) : ownDays) * dayMs;
}

/** Deletes the letters that have expired. Returns how many. */
export async function pruneDeadLetters(parts: Parts): Promise<number> {
  const { admin } = parts.eventLog;
  let deleted = 0;
  for (const [name, end] of Object.entries(await admin.ends(['dead-letters']))) {
    const start = (await admin.starts(['dead-letters']))[name]!;
    let cut = start;
    for await (const { records } of readRange(parts.settings, { [name]: start }, { [name]: end })) {
      const expired = await expiredAmong(parts, records);
      cut = Math.max(cut, (records.findLast((letter) => expired.has(letter))?.offset ?? -1) + 1);
    }
    if (cut > start) deleted += await deleteBefore(parts, name, start, cut);
  }
  return deleted;
}

/** The copies and the offset that they reach are committed together, so no letter is copied twice. */
async function deleteBefore(parts: Parts, name: string, start: number, cut: number): Promise<number> {
  const { admin } = parts.eventLog;
  const transactor = await Transactor.open(
    admin,
    { group: 'archive-letters', ...splitPartitionName(name) },
    'dead-letters',
  );
  const copied = Math.max(start, transactor.committed ?? 0);
  let deleted = 0;
  try {
    for await (const { records, to } of readRange(parts.settings, { [name]: copied }, { [name]: cut })) {
      const expired = await expiredAmong(parts, records);
      const kept = records.filter((letter) => !expired.has(letter));
      if (kept.length > 0) await transactor.commit(kept.map(copyOf), to[name]!);
      deleted += expired.size;
    }
  } finally {
    transactor.close();
  }
  await admin.deleteBefore({ [name]: Math.max(cut, copied) });
  return deleted;
}

async function expiredAmong({ settings, db, erased }: Parts, letters: LogRecord[]): Promise<Set<LogRecord>> {
  const nowMs = await agreedNowMs(db);
  const hasExpired = (letter: LogRecord, namesErased: boolean): boolean =>
    (letterExpiryMs(settings, letter, namesErased) ?? Number.POSITIVE_INFINITY) <= nowMs;
  const inDoubt = letters.filter((letter) => hasExpired(letter, true) && !hasExpired(letter, false));
  const gone = await erased.among(function* () {
    for (const letter of inDoubt) yield* idsIn(letter);
  });
  const namingErased = gone.size > 0 ? inDoubt.filter((letter) => [...idsIn(letter)].some((id) => gone.has(id))) : [];
  return new Set([...letters.filter((letter) => hasExpired(letter, false)), ...namingErased]);
}

function copyOf(letter: LogRecord): OutgoingRecord {
  const headers = { ...headersOf(letter), [deadLetterHeaders.firstStoredAt]: String(storedAtMsOf(letter)) };
  return { key: letter.key, value: letter.value, headers };
}
