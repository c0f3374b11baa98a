// Copies the region's log. A match event is copied only after all that could have caused it: the other way round, a promotion
// would take a good match for one that never held, and retract it.

import { RequiteError } from '../schemas/errors.ts';
import { namespaced, within } from '../stores/kafka/names.ts';
import { limits } from '../stores/limits.ts';
import { hasReached, type Offsets } from '../stores/offsets.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { sleep, until } from '../stores/timing.ts';
import { type Assignment, together } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import { appendNamelessBans } from '../streams/matcher/nameless-bans.ts';
import { inputTopics } from '../streams/publisher/records.ts';
import { CopyWriter } from './copy-writer.ts';
import { standbyLimits } from './limits.ts';
import { MatchOffsets } from './match-offsets.ts';
import { PositionMirror } from './position-mirror.ts';
import { copiedTopics, copiesOf, readSource } from './source.ts';
import { isPromoted, noteCurrent } from './state.ts';

interface Following {
  own: EventLog;
  source: EventLog;
  shards: Shards;
  writer: CopyWriter;
  matchOffsets: MatchOffsets;
  /** Every partition of the region's. */
  from: Offsets;
}

/** Until the assignment ends. A promotion makes it fail, or return. */
export async function follow(own: EventLog, source: EventLog, shards: Shards, assignment: Assignment): Promise<void> {
  const partitions = await checkPartitions(own, source);
  const writer = await CopyWriter.open(own.admin);
  try {
    if (writer.promotion) return;
    const from = Object.fromEntries(partitions.map((name) => [name, writer.copied[name] ?? 0]));
    await writer.write([], from);
    const matchOffsets = new MatchOffsets(Object.keys(within(from, ['match-events'])).length);
    const following = { own, source, shards, writer, matchOffsets, from };
    await together(assignment, [copyInputs, copyMatches, watch], (task, shared) => task(following, shared));
  } finally {
    writer.close();
  }
}

/** With as many here as there, a key lies on the same partition in both logs. */
async function checkPartitions(own: EventLog, source: EventLog): Promise<string[]> {
  const [ours, theirs] = await Promise.all([own.admin.ends(copiedTopics), source.admin.ends(copiedTopics)]);
  for (const topic of copiedTopics) {
    const [here, there] = [ours, theirs].map((ends) => Object.keys(within(ends, [topic])).length);
    if (here === there) continue;
    const state = `${namespaced(own.admin.settings, topic)} has ${here} partitions here, and ${there} in the region.`;
    throw new RequiteError(
      'BAD_SETTING',
      `${state} Add partitions, or start the standby anew with that REQUITE_PARTITIONS.`,
    );
  }
  return Object.keys(theirs);
}

async function copyInputs(
  { own, source, shards, writer, from }: Following,
  { signal, progress }: Assignment,
): Promise<void> {
  for await (const batch of readSource(source, within(from, inputTopics), { signal })) {
    // They come from the region's archive, and have no record that could stand for them.
    await appendNamelessBans(shards, batch.namelessBans);
    if (!hasReached(batch.from, batch.to)) await writer.write(copiesOf(batch, own.schemas), batch.to);
    progress(batch.count);
    if (!batch.behind) await sleep(standbyLimits.paceMs, signal);
  }
}

async function copyMatches(
  { own, source, writer, matchOffsets, from }: Following,
  { signal }: Assignment,
): Promise<void> {
  for await (const batch of readSource(source, within(from, ['match-events']), { signal })) {
    if (hasReached(batch.from, batch.to)) continue;
    const causes = await source.admin.ends(['swipe-events', 'block-events']);
    await until(async () => hasReached(writer.copied, causes), signal);
    matchOffsets.note(batch.matches, await writer.write(copiesOf(batch, own.schemas), batch.to));
    if (!batch.behind) await sleep(standbyLimits.paceMs, signal);
  }
}

/** Measures the lag, and keeps the positions of the region's readers and our own in step. */
async function watch(
  { own, source, shards, writer, matchOffsets, from }: Following,
  { signal }: Assignment,
): Promise<void> {
  const db = shards.primary(0);
  const mirror = new PositionMirror(own, source, shards, writer, matchOffsets);
  let targets: { atMs: number; ends: Offsets }[] = [];
  let refreshedAtMs = performance.now();
  for (; !signal.aborted; await sleep(standbyLimits.watchMs, signal)) {
    if (await isPromoted(db)) throw new RequiteError('CLOSED', 'The standby was promoted.');
    const target = { atMs: await agreedNowMs(db), ends: await source.admin.ends(copiedTopics) };
    if (Object.keys(target.ends).length !== Object.keys(from).length)
      throw new Error('Its topics have gained partitions.');
    if (targets.length < standbyLimits.samplesKept) targets.push(target);
    const reached = targets.findLast(({ ends }) => hasReached(writer.copied, ends));
    if (reached) await noteCurrent(db, reached.atMs);
    targets = targets.filter(({ atMs }) => atMs > (reached?.atMs ?? 0));
    await mirror.update();
    if (performance.now() - refreshedAtMs < limits.positionRefreshMs) continue;
    await writer.write([], {}); // Or Kafka would forget the position of an idle region.
    refreshedAtMs = performance.now();
  }
}
