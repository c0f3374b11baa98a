// One pass that applies the rules which came after format 1 to its records, so that the stores hold what a replay would
// give. Nothing else may be running. Every step can be repeated.

import type { Editions } from '../../projections/core/editions.ts';
import type { Model } from '../../projections/core/projection.ts';
import type { Profiles } from '../../projections/profiles/profiles.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { distinctPairs, type Pair } from '../../schemas/pair.ts';
import { isSwipeType } from '../../schemas/pair-event.ts';
import { versionOf } from '../../schemas/profile-version.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { userKey } from '../../stores/user-key.ts';
import type { ProfileChange } from '../../streams/codec/logged-events.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { matcherPosition } from '../../streams/matcher/matcher.ts';
import { appendBatch } from '../../streams/matcher/pair-store.ts';
import { settle } from '../../streams/matcher/settle.ts';
import { changedPairs, consumedRange, dropScratchTables, refusedErasures } from './changed-pairs.ts';
import { addTo, noChanges, type Tally } from './tally.ts';

type Stores = Pick<ReadSide, 'shards' | 'db' | 'erased' | 'blocks' | 'signals' | 'profiles' | 'inbox'>;

/** `keepsProjections` is false where only the matcher and the relay have run. */
export async function applyNewRules(eventLog: EventLog, stores: Stores, keepsProjections: boolean): Promise<Tally> {
  const { shards, db, erased } = stores;
  const tally = noChanges();
  const settleInSilence = async (pairs: Pair[]): Promise<void> => {
    for (const { announcements } of await settle(shards, distinctPairs(pairs), { historical: true }))
      addTo(tally, announcements);
  };
  await dropScratchTables(db);
  const range = await consumedRange(eventLog.admin, matcherPosition(shards));
  await settleInSilence((await appendBatch(shards, await refusedErasures(eventLog, range))).touched);
  const models = keepsProjections ? await modelsOf([stores.blocks, stores.signals]) : [];
  let hasNewSwipes = false;
  for await (const page of changedPairs(eventLog, db, range)) {
    const all = page.flatMap(({ events }) => events);
    await appendBatch(shards, all);
    await settleInSilence(page.map(({ pair }) => pair));
    const swipes = all.filter(({ type }) => isSwipeType(type));
    const blocks = all.filter(({ type }) => !isSwipeType(type));
    hasNewSwipes ||= swipes.some(({ wasRefused }) => wasRefused);
    const events = await erased.without({ ...noEvents(), swipes, blocks });
    for (const model of models) await model.write(events);
  }
  if (keepsProjections) await rewriteProfiles(eventLog, stores);
  if (keepsProjections) await rewriteBlockNotices(eventLog, stores);
  if (keepsProjections) await storeReports(eventLog, stores);
  await sendToOtherRegionsAgain(db, hasNewSwipes);
  return tally;
}

async function modelsOf(projections: Editions[]): Promise<Model[]> {
  return (await Promise.all(projections.map((editions) => editions.all()))).flat();
}

/** For the holds, the tombstones in other forms, and where each record lies. */
async function rewriteProfiles(eventLog: EventLog, { profiles, signals, erased }: Stores): Promise<void> {
  const { topics } = profiles.projection;
  const range = { from: await eventLog.admin.starts(topics), to: await eventLog.admin.ends(topics) };
  for await (const batch of eventLog.replay('migrate', range)) {
    const events = await erased.without(batch);
    for (const model of await modelsOf([profiles, signals])) await model.write(events);
    for (const model of await profiles.all()) await storeNewFields(model, events.profiles);
  }
}

/** Format 1 passed over them, and a write leaves a row alone that has the same version. */
async function storeNewFields({ storage }: Profiles, changes: ProfileChange[]): Promise<void> {
  const rows = changes
    .filter(({ profile }) => profile?.attributes || profile?.filters || profile?.genders)
    .map((change) => ({
      owner: userKey(change.userId),
      user_id: change.userId,
      version: versionOf(change),
      profile: change.profile,
    }));
  await storage.write(
    `update $table as stored set profile = given.profile from json_populate_recordset(null::$table, $rows) as given
     where (stored.user_id, stored.version) = (given.user_id, given.version)`,
    rows,
  );
}

/** To format 1 they were bad records. */
async function storeReports(eventLog: EventLog, { blocks }: Stores): Promise<void> {
  const range = {
    from: await eventLog.admin.starts(['block-events']),
    to: await eventLog.admin.ends(['block-events']),
  };
  for await (const { reports } of eventLog.replay('migrate', range)) {
    for (const model of await blocks.all()) await model.write({ ...noEvents(), reports });
  }
}

/** Format 1 kept neither their events' ids nor the unblocks between them, by which a repeat is known. */
async function rewriteBlockNotices(eventLog: EventLog, { inbox, erased }: Stores): Promise<void> {
  for (const model of await inbox.all()) {
    const position = {
      name: 'inbox',
      topics: ['block-events'] as const,
      checkpoints: () => model.storage.checkpoints(),
    };
    const range = await consumedRange(eventLog.admin, position);

    for await (const batch of eventLog.replay('migrate', range)) await model.write(await erased.without(batch));
  }
}

/** What was salvaged or held has never crossed. The rest is a repeat there. */
async function sendToOtherRegionsAgain(sql: Sql, withSwipes: boolean): Promise<void> {
  await sql.query(
    `delete from requite.checkpoints where worker = 'region-pairs' and $1
     or (worker, split_part(partition, ':', 1)) in (('region-pairs', 'block-events'), ('region-cards', 'profile-events'))`,
    [withSwipes],
  );
}
