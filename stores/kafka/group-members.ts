// Which processes sit in the namespace's consumer groups. Each names itself in its client id.
import type { Settings } from '../settings.ts';
import { type Admin, Client, kafkaUnavailable } from './kafkajs.ts';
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

/** Leaves out members with any other client id, and groups that can't be described: a user may lack the ACL. */
export function knownMembers(settings: Settings, workers: string[], stop?: AbortSignal): Promise<GroupMember[]> {
  const describeEach = (admin: Admin): Promise<GroupMember[][]> =>
    Promise.all(workers.map((worker) => describeGroup(admin, settings, worker).then(ownMembersOf, () => [])));
  return withAdmin(settings, describeEach, stop).then(
    (groups) => groups.flat(),
    () => [],
  );
}

/** Whether any client sits in these workers' groups. It throws unless every group was described. */
export async function hasMembers(settings: Settings, workers: string[]): Promise<boolean> {
  const groups = await withAdmin(settings, (admin) =>
    Promise.all(workers.map((worker) => describeGroup(admin, settings, worker))),
  );
  return groups.some(({ members }) => members.length > 0);
}

/** On a client of its own, since a refusal would end a shared one. */
async function withAdmin<T>(settings: Settings, work: (admin: Admin) => Promise<T>, stop?: AbortSignal): Promise<T> {
  const client = new Client(settings);
  const destroy = (): void => client.destroy();
  stop?.addEventListener('abort', destroy);
  try {
    const admin = client.kafka.admin();
    await admin.connect();
    return await work(admin);
  } catch (error) {
    throw kafkaUnavailable(error, settings);
  } finally {
    stop?.removeEventListener('abort', destroy);
    destroy();
  }
}

interface Group {
  state: string;
  members: { clientId: string }[];
}

async function describeGroup(admin: Admin, settings: Settings, worker: string): Promise<Group> {
  return (await admin.describeGroups([groupIdOf(settings, worker)])).groups[0]!;
}

function ownMembersOf({ state, members }: Group): GroupMember[] {
  // The session of a member that waits for a rebalance starts to run out only when that is over.
  const sessions = state === 'Stable' ? 1 : 2;
  return members.flatMap(({ clientId }) => {
    const [, id, startedAtMs, sessionTimeoutMs] = clientIdPattern.exec(clientId) ?? [];
    return id ? [{ id, startedAtMs: Number(startedAtMs), lingersMs: sessions * Number(sessionTimeoutMs) }] : [];
  });
}
