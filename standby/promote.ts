import { hasCode, messageOf, RequiteError } from '../schemas/errors.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { hasMembers } from '../stores/kafka/group-members.ts';
import { silentLog } from '../stores/log.ts';
import { hasReached, lagOf } from '../stores/offsets.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import type { Settings } from '../stores/settings.ts';
import { backoffMs, sleep, until } from '../stores/timing.ts';
import { type Promotion, readPromotion } from '../streams/standby-topic.ts';
import { CopyWriter, readCopied } from './copy-writer.ts';
import { standbyLimits } from './limits.ts';
import { openSource } from './source.ts';
import { markShards, readStandbyStatus } from './state.ts';
import { sourceEnds } from './workers.ts';

export interface Promoted {
  promotion: Promotion;
  /** How much of the region's last events may be missing: in offsets if its Kafka answers, and otherwise in seconds. */
  behind: { offsets: number } | { seconds: number } | undefined;
}

/** Ends the copying for good, and lets the shards announce. It can be repeated. */
export async function promote(admin: KafkaAdmin, shards: Shards, { force = false } = {}): Promise<Promoted> {
  const earlier = await readPromotion(admin);
  const behind = earlier ? undefined : await finishCopying(admin, shards, force);
  const promotion = earlier ?? (await writePromotion(admin));
  await markShards(admin, shards);
  return { promotion, behind };
}

async function finishCopying(admin: KafkaAdmin, shards: Shards, force: boolean): Promise<Promoted['behind']> {
  const { settings } = admin;
  if (!force) await requireStoppedRegion(settings);
  const ends = await sourceEnds(admin).catch(() => undefined);
  if (!ends) return { seconds: (await readStandbyStatus(shards.primary(0), settings.standbyOf!)).lagSeconds ?? 0 };
  if (await holdsSoon(async () => hasReached(await readCopied(admin), ends))) await sleep(standbyLimits.watchMs * 2); // For the webhooks' position.
  return { offsets: lagOf(await readCopied(admin), ends) };
}

/** A region that can't be reached may be serving its users as ever, behind a broken link. */
async function requireStoppedRegion(settings: Settings): Promise<void> {
  const theirs = openSource(settings, silentLog).admin.settings;
  const risk = 'two regions must not announce the same matches';
  const isStopped = await holdsSoon(async () => !(await hasMembers(theirs, ['matcher', 'relay']))).catch((cause) => {
    const state = `It is unknown whether the workers of ${settings.standbyOf} still run, and ${risk} (${messageOf(cause)}).`;
    throw new RequiteError('BAD_ARGUMENT', `${state} Make sure that they are stopped or fenced, and give --force.`, {
      cause,
    });
  });
  if (isStopped) return;
  const state = `The workers of ${settings.standbyOf} still run, and ${risk}.`;
  throw new RequiteError('BAD_ARGUMENT', `${state} Stop them, or give --force if nobody can reach them.`);
}

function holdsSoon(holds: () => Promise<boolean>): Promise<boolean> {
  const patience = AbortSignal.timeout(standbyLimits.lastCopyMs);
  return until(holds, patience).then(
    () => true,
    (error) => (patience.aborted ? false : Promise.reject(error)),
  );
}

/** A copier that starts at the same moment fences this writer, and is fenced in its turn. */
async function writePromotion(admin: KafkaAdmin): Promise<Promotion> {
  for (let failures = 1; ; failures++) {
    try {
      const writer = await CopyWriter.open(admin);
      return await Promise.resolve(writer.promotion ?? writer.promote()).finally(() => writer.close());
    } catch (error) {
      if (!hasCode(error, 'UNAVAILABLE') || failures === 8) throw error;
      await sleep(backoffMs(failures));
    }
  }
}
