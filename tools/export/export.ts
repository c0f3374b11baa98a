import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type KindName, kindNames } from '../../mapping/options.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { CaseEvent } from '../../schemas/report.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { lagOf } from '../../stores/offsets.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { standingMatches } from '../../streams/matcher/standing-matches.ts';
import { ExportFile, type ExportFormat } from './export-file.ts';
import { type Manifest, partialMark, writeManifest } from './manifest.ts';
import { kindOfEvent, rowOfCase, rowOfEvent, rowOfProfile } from './rows.ts';

type Stores = Pick<ReadSide, 'settings' | 'shards' | 'erased' | 'profiles' | 'signals'>;
type Files = Record<KindName, ExportFile>;

/** `total` is unknown while the profiles or the matches are written. */
export type ExportProgress = (what: string, done: number, total?: number) => void;

/** Makes the folder. It must be empty, but for what an unfinished export has left. */
export async function prepareFolder(folder: string): Promise<void> {
  const names = await mkdir(folder, { recursive: true, mode: 0o700 })
    .then(() => readdir(folder))
    .catch((error) => {
      throw new RequiteError('BAD_ARGUMENT', `Can't write to ${folder}: ${messageOf(error)}.`);
    });
  const isLeftOver = (name: string): boolean =>
    kindNames.some((kind) => name.startsWith(`${kind}.`)) && name.endsWith(partialMark);
  if (!names.every(isLeftOver))
    throw new RequiteError('BAD_ARGUMENT', `${folder} is not empty. Export to a new folder.`);
  for (const name of names) await rm(join(folder, name));
}

/** Writes the log up to its present end, and the profiles and matches that stand. The workers must have caught up. */
export async function exportAll(
  eventLog: EventLog,
  stores: Stores,
  folder: string,
  format: ExportFormat,
  progress: ExportProgress,
): Promise<Manifest> {
  const opened: ExportFile[] = [];
  try {
    for (const kind of kindNames) opened.push(await ExportFile.create(folder, kind, format));
    const files = Object.fromEntries(opened.map((file) => [file.kind, file])) as Files;
    // The log comes last, so that it holds the likes of every match that is listed.
    await writeProfiles(stores, files.profiles, progress);
    await writeMatches(stores, files.matches, progress);
    await writeEvents(eventLog, stores, files, progress);
    for (const file of opened) await file.flush();
    const manifest = await writeManifest(
      folder,
      opened.map(({ name, kind, rows }) => ({ file: name, kind, rows })),
    );
    for (const file of opened) await file.finish();
    return manifest;
  } finally {
    await Promise.all(opened.map((file) => file.close()));
  }
}

async function writeEvents(
  eventLog: EventLog,
  { erased }: Stores,
  files: Files,
  progress: ExportProgress,
): Promise<void> {
  const topics = ['swipe-events', 'block-events'] as const;
  const to = await eventLog.admin.ends(topics);
  const total = lagOf({}, to);
  for await (const batch of eventLog.replay('export', { from: {}, to })) {
    const events = [...batch.swipes, ...batch.blocks].filter(({ type }) => type !== 'erase');
    const gone = await erased.among(() => [...events, ...batch.reports].flatMap(peopleIn));
    const stays = (event: PairEvent | CaseEvent): boolean =>
      gone.size === 0 || !peopleIn(event).some((user) => gone.has(user));
    for (const event of events.filter(stays)) files[kindOfEvent(event)].add(rowOfEvent(event));
    for (const event of batch.reports.filter(stays)) files.reports.add(rowOfCase(event));
    for (const file of Object.values(files)) await file.flush();
    progress('events', total - lagOf(batch.to, to), total);
  }
}

const peopleIn = (event: PairEvent | CaseEvent): UserId[] =>
  'actor' in event ? [event.actor, event.target] : [event.target];

/** With regions, only those whose home is here: the others are copies. */
async function writeProfiles(
  { settings, profiles, signals, erased }: Stores,
  file: ExportFile,
  progress: ExportProgress,
): Promise<void> {
  for await (const page of (await profiles.live()).all()) {
    const users = page.map(({ user_id }) => user_id);
    const gone = await erased.among(() => users);
    const activity = await (await signals.live()).of(users, Date.now());
    for (const [at, stored] of page.entries()) {
      const home = stored.profile?.home_region;
      const isCopy = settings.region !== undefined && home !== undefined && home !== settings.region;
      const row = gone.has(stored.user_id) || isCopy ? undefined : rowOfProfile(stored, activity[at]!.activeAtMs);
      if (row) file.add(row);
    }
    await file.flush();
    progress('profiles', file.rows);
  }
}

async function writeMatches({ shards }: Stores, file: ExportFile, progress: ExportProgress): Promise<void> {
  for await (const page of standingMatches(shards)) {
    for (const match of page) file.add({ ...match });
    await file.flush();
    progress('matches', file.rows);
  }
}
