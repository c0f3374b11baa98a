// Takes erased users out of a partition's files. A file is rewritten in place, so that no query ever finds a row twice.

import { hasCode } from '../schemas/errors.ts';
import { eventLimits } from '../schemas/limits.ts';
import type { Settings } from '../stores/settings.ts';
import type { FetchedFile } from '../streams/archive/archive.ts';
import type { ArchivedFile, Contents } from '../streams/archive/file.ts';
import type { Page } from '../streams/archive/manifest.ts';
import { ClearedFile, isoTime } from './cleared-file.ts';
import { type Pass, topicOf } from './parts.ts';
import { earlier, rewriteIntervalMs, withoutErased } from './without-erased.ts';

export interface Erased {
  checked: number;
  rewritten: number;
  /** Of files that are missing or damaged. They keep no other from its turn. */
  faults: string[];
}

/** When a file is next read for erased users, if any has come since its last check or it holds a report. */
export function dueAtMs(file: ArchivedFile, horizon: number, settings: Settings, isEager = false): number | undefined {
  const last = isEager ? file.rewritten_at : file.checked_at;
  // A time in the future was noted by a wrong clock, and says nothing.
  const isKnown = last && Date.parse(last) <= Date.now() + eventLimits.clockSkewMs;
  const forNewMs = file.erasures < horizon ? (isKnown ? Date.parse(last) + rewriteIntervalMs(settings) : 0) : undefined;
  // A report may have been resolved meanwhile. One that is still open changes nothing.
  const forHeldMs = file.held_until
    ? isEager && file.erasures >= horizon
      ? 0
      : Date.parse(file.held_until)
    : undefined;
  return earlier(forNewMs, forHeldMs);
}

/** `isEager` also reads the files that were checked lately, unless they were rewritten too. */
export async function erasePartition(pass: Pass, name: string, horizon: number, isEager: boolean): Promise<Erased> {
  const erased: Erased = { checked: 0, rewritten: 0, faults: [] };
  for await (const { page, file } of pass.archive.manifest.files(name)) {
    const isDue = (dueAtMs(file, horizon, pass.settings, isEager) ?? Number.POSITIVE_INFINITY) <= Date.now();
    if (!isDue && !file.rewrites) continue;
    pass.signal?.throwIfAborted();
    try {
      erased.rewritten += Number(await eraseFile({ pass, name, page, file }, horizon));
      erased.checked++;
      pass.progress(file.rows);
    } catch (error) {
      if (!hasCode(error, 'LOG_GAP')) throw error;
      erased.faults.push(error.message);
    }
  }
  return erased;
}

interface Listing {
  pass: Pass;
  name: string;
  page: Page;
  file: ArchivedFile;
}

/** Returns whether it was rewritten. */
async function eraseFile(listing: Listing, horizon: number): Promise<boolean> {
  const { pass, name, file } = listing;
  const fetched = await pass.archive.fetch(name, file);
  const { sha256 } = fetched.contents;
  await finishRewrite(listing, sha256);
  const { isChanged, heldUntilMs } = await check(pass, fetched, horizon);
  if (isChanged) return rewrite(listing, fetched, horizon);
  const held_until = heldUntilMs === undefined ? undefined : isoTime(heldUntilMs);
  await change(listing, (entry) => {
    if (entry.sha256 !== sha256) return undefined;
    return { ...entry, erasures: Math.max(entry.erasures, horizon), checked_at: isoTime(Date.now()), held_until };
  });
  return false;
}

/** Most files name nobody who was erased lately, and reading costs a fraction of writing. */
async function check(
  pass: Pass,
  { reader }: FetchedFile,
  horizon: number,
): Promise<{ isChanged: boolean; heldUntilMs?: number }> {
  let heldUntilMs: number | undefined;
  for await (const { events } of reader.events()) {
    const cleared = await withoutErased(pass, events, horizon);
    if (cleared.isChanged) return cleared;
    heldUntilMs = earlier(heldUntilMs, cleared.heldUntilMs);
  }
  return { isChanged: false, heldUntilMs };
}

/** The manifest learns the new checksum first, so a reader accepts the file on either side of a crash. */
async function rewrite(listing: Listing, fetched: FetchedFile, horizon: number): Promise<boolean> {
  const { pass, name, file } = listing;
  const cleared = new ClearedFile(pass, topicOf(name), horizon);
  for await (const { events } of fetched.reader.events()) await cleared.add(events);
  const { bytes, contents } = cleared.finish(fetched.reader.span);
  const next: Contents = { ...contents, rewritten_at: contents.checked_at };
  const isAnnounced = await change(listing, (entry) => {
    if (entry.sha256 !== fetched.contents.sha256) return undefined;
    return { ...entry, rewrites: [...(entry.rewrites ?? []).filter((one) => one.sha256 !== next.sha256), next] };
  });
  if (!isAnnounced || !(await pass.archive.store.put(file.path, bytes, fetched.version()))) return false;
  await finishRewrite(listing, next.sha256);
  return true;
}

/** If the file that is stored is one of those announced, it becomes the only one. */
async function finishRewrite(listing: Listing, sha256: string): Promise<void> {
  await change(listing, ({ rewrites, ...entry }) => {
    const done = rewrites?.find((one) => one.sha256 === sha256);
    return done && { ...entry, held_until: undefined, ...done };
  });
}

function change(
  { pass, name, page, file }: Listing,
  edit: (entry: ArchivedFile) => ArchivedFile | undefined,
): Promise<boolean> {
  return pass.archive.manifest.changeFile(name, page, file.path, edit);
}
