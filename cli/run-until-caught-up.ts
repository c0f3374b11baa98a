import type { Connections } from '../engine/connections.ts';
import { startOneOffEngine } from '../engine/engine.ts';
import type { Role } from '../engine/roles.ts';
import { showCatchingUp } from './show-catching-up.ts';

/** Runs workers in this process, beside any others, until they have caught up. */
export async function runUntilCaughtUp(
  { settings, log }: Pick<Connections, 'settings' | 'log'>,
  roles: Role[],
): Promise<void> {
  const engine = await startOneOffEngine(settings, { roles, log });
  await showCatchingUp(engine.caughtUp(), engine.status).finally(engine.stop);
}
