import { archivePositions } from '../archive/progress.ts';
import { reconcilerPosition } from '../reconciler/worker.ts';
import { regionLinks, regionSenders } from '../regions/workers.ts';
import { RequiteError } from '../schemas/errors.ts';
import { sourcePosition } from '../sources/position.ts';
import { sourcesOf } from '../sources/source.ts';
import { onlyAfterPromotion, standbyPositions } from '../standby/workers.ts';
import type { Settings } from '../stores/settings.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import { matcherPosition } from '../streams/matcher/matcher.ts';
import { webhookPositions } from '../webhooks/positions.ts';
import type { Connections } from './connections.ts';

/** In the order in which one feeds the next. */
export const allRoles = [
  'sources',
  'matcher',
  'relay',
  'projections',
  'regions',
  'webhooks',
  'reconciler',
  'archive',
  'api',
] as const;
export type Role = (typeof allRoles)[number];

/** No names means all roles. */
export function parseRoles(names: readonly string[]): Role[] {
  const unknown = names.find((name) => !(allRoles as readonly string[]).includes(name));
  if (unknown === undefined) return allRoles.filter((role) => names.length === 0 || names.includes(role));
  throw new RequiteError('BAD_ARGUMENT', `There is no role named ${unknown}. The roles are ${allRoles.join(', ')}.`);
}

export function needsRedis(roles: Role[], { region, webhookUrl, logKeepDays, redisUrl }: Settings): boolean {
  const readers: Role[] = [
    'projections',
    'api',
    ...(region ? ['regions' as const] : []),
    ...(webhookUrl ? ['webhooks' as const] : []),
    ...(logKeepDays !== undefined && redisUrl ? ['archive' as const] : []),
  ];
  return readers.some((role) => roles.includes(role));
}

type Stores = Pick<Connections, 'settings' | 'admin' | 'shards' | 'db' | 'readSide'>;

/** What a status lists. The reconciler is always a little behind, so a wait includes it only when it is named. */
export function listedOf(stores: Stores, roles: Role[]): (WorkerPosition | 'relay')[] {
  return [
    ...trackedOf(stores, roles),
    ...(roles.includes('regions') ? regionLinks(stores.settings) : []),
    ...(roles.includes('reconciler') ? [reconcilerPosition(stores.db)] : []),
    ...(roles.includes('archive') ? archivePositions(stores.settings, stores.db) : []),
  ];
}

/** The workers of these roles that follow this region's log as it is written. */
export function trackedOf(
  { settings, admin, shards, db, readSide }: Stores,
  roles: Role[],
): (WorkerPosition | 'relay')[] {
  const idleOnStandby = (position: WorkerPosition): WorkerPosition =>
    settings.standbyOf ? onlyAfterPromotion(position, admin, shards) : position;
  return [
    ...(roles.includes('regions') ? standbyPositions(admin, shards) : []),
    ...(roles.includes('sources')
      ? sourcesOf(settings).map((source) => idleOnStandby(sourcePosition(source, admin, db)))
      : []),
    ...(roles.includes('matcher') ? [matcherPosition(shards)] : []),
    ...(roles.includes('relay') ? ['relay' as const] : []),
    ...(roles.includes('projections') ? readSide.projections.map(({ position }) => position) : []),
    ...(roles.includes('regions') ? regionSenders(settings, db) : []),
    ...(roles.includes('webhooks') ? webhookPositions(settings, db).map(idleOnStandby) : []),
  ];
}
