import { appendFile } from 'node:fs/promises';
import { parentOf, poolLevel, tokenOf } from '../../projections/feed/cells.ts';
import type { Entry } from '../../projections/feed/entry.ts';
import { messageOf, RequiteError } from '../../schemas/errors.ts';

/** Appends a line of JSON. The file is opened each time, so it can be rotated. A feed that can't be logged fails. */
export async function audit(file: string, { id, cell, radiusKm }: Entry, count: number, nowMs: number): Promise<void> {
  const at = new Date(nowMs).toISOString();
  const line = { at, user_id: id, cell: tokenOf(parentOf(cell), poolLevel), radius_km: radiusKm, count };
  await appendFile(file, `${JSON.stringify(line)}\n`, { mode: 0o600 }).catch((cause) => {
    throw new RequiteError('UNAVAILABLE', `REQUITE_FEED_AUDIT_FILE can't be written: ${messageOf(cause)}`, { cause });
  });
}
