// Kafka forgets a group that has had no member for 7 days, and the group then looks new. So PostgreSQL keeps a copy of each
// subscription group's offsets.

import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { offsetsOf } from '../stores/offsets.ts';
import { setCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Sql } from '../stores/postgres/database.ts';

export const groupPrefix = 'subscription.';

/** For the groups that only a reader of an earlier release has run. */
export async function saveAllGroupOffsets(admin: KafkaAdmin, sql: Sql): Promise<void> {
  for (const group of await admin.groupsStartingWith(groupPrefix))
    await setCheckpoints(sql, group, offsetsOf(await admin.commitsOf(group, ['match-events'])));
}
