import { allProjections } from '../projections/all.ts';
import { Catalog } from '../projections/core/catalog.ts';
import { projectionConsumer } from '../projections/core/consumer.ts';
import { sweeper } from '../projections/sweeper.ts';
import { reconciler, reconcilerPosition } from '../reconciler/worker.ts';
import { regionLinks, regionSenders, regionWorkers } from '../regions/workers.ts';
import { RequiteError } from '../schemas/errors.ts';
import { type Consumer, consumerWorker } from '../streams/consumer/consumer.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { Worker } from '../streams/consumer/worker.ts';
import { matcher } from '../streams/matcher/matcher.ts';
import { relay } from '../streams/relay/relay.ts';
import type { Context } from './connections.ts';

/** In the order in which one feeds the next. */
export const allRoles = ['matcher', 'relay', 'projections', 'regions', 'reconciler', 'api'] as const;
export type Role = (typeof allRoles)[number];

/** No names means all roles. */
export function parseRoles(names: readonly string[]): Role[] {
  const unknown = names.find((name) => !(allRoles as readonly string[]).includes(name));
  if (unknown === undefined) return allRoles.filter((role) => names.length === 0 || names.includes(role));
  throw new RequiteError('BAD_ARGUMENT', `There is no role named ${unknown}. The roles are ${allRoles.join(', ')}.`);
}

/** What a status lists. The reconciler is always a little behind, so a wait includes it only when it is named. */
export function listedOf(context: Context, roles: Role[]): (WorkerPosition | 'relay')[] {
  return [
    ...trackedOf(context, roles),
    ...(roles.includes('regions') ? regionLinks(context) : []),
    ...(roles.includes('reconciler') ? [reconcilerPosition(context)] : []),
  ];
}

/** The workers of these roles that follow this region's log as it is written. */
export function trackedOf(
  context: Context,
  roles: Role[],
  catalog: Catalog = catalogOf(context),
): (WorkerPosition | 'relay')[] {
  return [...consumersOf(context, roles, catalog), ...(roles.includes('regions') ? regionSenders(context) : [])];
}

function consumersOf(context: Context, roles: Role[], catalog: Catalog): (Consumer | 'relay')[] {
  return [
    ...(roles.includes('matcher') ? [matcher(context)] : []),
    ...(roles.includes('relay') ? ['relay' as const] : []),
    ...(roles.includes('projections')
      ? allProjections.map((one) => projectionConsumer(one, catalog, context.admin))
      : []),
  ];
}

export function workersOf(context: Context, roles: Role[]): Worker[] {
  const catalog = catalogOf(context);
  return [
    ...consumersOf(context, roles, catalog).map((one) =>
      one === 'relay' ? relay(context) : consumerWorker(context, one),
    ),
    ...(roles.includes('projections') ? [sweeper(context, catalog)] : []),
    ...(roles.includes('regions') ? regionWorkers(context, catalog) : []),
    ...(roles.includes('reconciler') ? [reconciler(context)] : []),
  ];
}

export function catalogOf({ settings, shards, db, redis }: Context): Catalog {
  return new Catalog({ settings, shards, db, redis });
}
