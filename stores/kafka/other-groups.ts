import { inChunks } from '../chunks.ts';
import type { Offsets } from '../offsets.ts';
import type { Settings } from '../settings.ts';
import { groupIdOf } from './group-members.ts';
import { type Admin, Client, isForbidden, kafkaUnavailable } from './kafkajs.ts';
import { namespaced, partitionName, withoutNamespace } from './names.ts';

const groupsAtOnce = 16;

export interface GroupBehind {
  group: string;
  /** By partition, how many offsets. */
  lacks: Offsets;
}

/** The consumer groups that have committed less than `targets`, but for our workers' and those that we may not describe. */
export async function groupsBehind(settings: Settings, targets: Offsets): Promise<GroupBehind[]> {
  const isOwn = (id: string): boolean =>
    id.startsWith(groupIdOf(settings, '')) && !id.startsWith(groupIdOf(settings, 'subscription.'));
  const client = new Client(settings); // Its own, since a refusal would end a shared one.
  try {
    const admin = client.kafka.admin();
    await admin.connect();
    const ids = (await admin.listGroups()).groups.map(({ groupId }) => groupId).filter((id) => !isOwn(id));
    const all: GroupBehind[] = [];
    for (const some of inChunks([...new Set(ids)].sort(), groupsAtOnce))
      all.push(...(await Promise.all(some.map((group) => lagOfGroup(settings, admin, group, targets)))));
    return all.filter(({ lacks }) => Object.keys(lacks).length > 0);
  } catch (error) {
    if (isForbidden(error)) return [];
    throw kafkaUnavailable(error, settings);
  } finally {
    client.destroy();
  }
}

async function lagOfGroup(settings: Settings, admin: Admin, group: string, targets: Offsets): Promise<GroupBehind> {
  // A group that is being deleted, or is of another kind, must not stop our work.
  const topics = await admin.fetchOffsets({ groupId: group }).catch(() => []);
  const lacks: Offsets = {};
  for (const { topic, partitions } of topics.filter((one) => one.topic.startsWith(namespaced(settings, '')))) {
    for (const { partition, offset } of partitions.filter((one) => Number(one.offset) >= 0)) {
      const name = partitionName(withoutNamespace(settings, topic), partition);
      if (Number(offset) < (targets[name] ?? 0)) lacks[name] = targets[name]! - Number(offset);
    }
  }
  return { group, lacks };
}
