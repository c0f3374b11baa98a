// Takes in what the old region had acknowledged, and its standby had not copied. Pairs come out the same in any order (G3), and
// a profile keeps its version.

import type { ReadSide } from '../projections/read-side.ts';
import { RequiteError } from '../schemas/errors.ts';
import { originOfVersion } from '../schemas/profile-version.ts';
import { within } from '../stores/kafka/names.ts';
import { lagOf } from '../stores/offsets.ts';
import type { ProfileChange } from '../streams/codec/logged-events.ts';
import type { EventLog } from '../streams/event-log.ts';
import { inputTopics } from '../streams/publisher/records.ts';
import { readPromotion } from '../streams/standby-topic.ts';
import { CopyWriter } from './copy-writer.ts';
import { copiesOf, openSource, readSource } from './source.ts';

/** The names are those of `--json`. */
export interface Merged {
  swipes: number;
  /** All that is on block-events. */
  blocks: number;
  profiles: number;
  /** Left out, since their users have changed them since. */
  outdated_profiles: number;
}

/** It goes on where an earlier run has ended. */
export async function merge(
  own: EventLog,
  { profiles }: Pick<ReadSide, 'profiles'>,
  onProgress: (done: number, total: number) => void,
): Promise<Merged> {
  if (!(await readPromotion(own.admin)))
    throw new RequiteError('BAD_ARGUMENT', 'This standby was not promoted, so it still copies by itself.');
  const source = openSource(own.admin.settings, own.log);
  const writer = await CopyWriter.open(own.admin);
  const merged: Merged = { swipes: 0, blocks: 0, profiles: 0, outdated_profiles: 0 };
  try {
    const until = await source.admin.ends(inputTopics);
    const from = Object.fromEntries(Object.keys(until).map((name) => [name, writer.copied[name] ?? 0]));
    for await (const batch of readSource(source, from, { until })) {
      const current = await withoutOutdated(profiles, batch.profiles, writer.promotion!.promoted_at_ms);
      await writer.write(copiesOf({ ...batch, profiles: current }, own.schemas), batch.to);
      merged.swipes += batch.swipes.length;
      merged.blocks += batch.blocks.length + batch.reports.length;
      merged.profiles += current.length;
      merged.outdated_profiles += batch.profiles.length - current.length;
      onProgress(lagOf(from, within(batch.to, inputTopics)), lagOf(from, until));
    }
    return merged;
  } finally {
    writer.close();
    source.admin.close();
  }
}

/**
 * Versions alone would do, but for a patch or a move since the promotion, which gives way to any whole profile that it had not
 * seen. That is right only for one that hides its user (G8).
 */
async function withoutOutdated(
  profiles: ReadSide['profiles'],
  changes: ProfileChange[],
  promotedAtMs: number,
): Promise<ProfileChange[]> {
  if (changes.length === 0) return changes;
  const stored = await (await profiles.live()).load(changes.map(({ userId }) => userId));
  const changedAtMs = new Map(stored.map(({ user_id, version }) => [user_id, originOfVersion(version).timestampMs]));
  const isOutdated = ({ userId, storedAtMs, profile }: ProfileChange): boolean =>
    profile?.visibility === 'visible' && (changedAtMs.get(userId) ?? 0) > Math.max(storedAtMs, promotedAtMs);
  return changes.filter((change) => !isOutdated(change));
}
