// Which processes sit in the namespace's consumer groups. Each names itself in its client id.
import type { Settings } from '../settings.ts';
import { type Admin, Client } from './kafkajs.ts';
import { namespaced } from './names.ts';

/** One run of an engine. */
export interface ProcessIdentity {
  id: string;
  startedAtMs: number;
}

export interface GroupMember extends ProcessIdentity {
  /** How long it may stay listed after it was killed. */
  lingersMs: number;
}

const clientIdPattern = /^requite_([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})_(\d{1,15})_(\d{1,6})$/;

export function clientIdOf({ id, startedAtMs }: ProcessIdentity, sessionTimeoutMs: number): string {
  return `requite_${id}_${startedAtMs}_${sessionTimeoutMs}`;
}

export function groupIdOf(settings: Settings, worker: string): string {
  return namespaced(settings, `requite.${worker}`);
}

/** Leaves out members with any other client id, and groups that can't be described: a user may lack the right. */
export async function groupMembers(settings: Settings, workers: string[], stop?: AbortSignal): Promise<GroupMember[]> {
  const client = new Client(settings); // Its own, since a refusal would end a shared one.
  const destroy = (): void => client.destroy();
  stop?.addEventListener('abort', destroy);
  try {
    const admin = client.kafka.admin();
    await admin.connect();
    const groups = workers.map((worker) => membersOf(admin, groupIdOf(settings, worker)).catch(() => []));
    return (await Promise.all(groups)).flat();
  } catch {
    return [];
  } finally {
    stop?.removeEventListener('abort', destroy);
    destroy();
  }
}

async function membersOf(admin: Admin, groupId: string): Promise<GroupMember[]> {
  const { groups } = await admin.describeGroups([groupId]);
  const { state, members } = groups[0]!;
  // The session of a member that waits for a rebalance starts to run out only when that is over.
  const sessions = state === 'Stable' ? 1 : 2;
  return members.flatMap(({ clientId }) => {
    const [, id, startedAtMs, sessionTimeoutMs] = clientIdPattern.exec(clientId) ?? [];
    return id ? [{ id, startedAtMs: Number(startedAtMs), lingersMs: sessions * Number(sessionTimeoutMs) }] : [];
  });
}
