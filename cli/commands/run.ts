import { setFlagsFromString } from 'node:v8';
import { Command } from 'commander';
import { type Engine, startEngine } from '../../engine/engine.ts';
import { allRoles, parseRoles, type Role } from '../../engine/roles.ts';
import { hasCode } from '../../schemas/errors.ts';
import type { Log } from '../../stores/log.ts';
import type { Settings } from '../../stores/settings.ts';
import { backoffMs, sleep, whenAborted } from '../../stores/timing.ts';
import { serviceLog } from '../output.ts';
import { stopSignal } from '../signals.ts';
import { withSettings } from '../with-settings.ts';

export function runCommand(): Command {
  return new Command('run')
    .description('run the workers on the configured servers, and set up the namespace if it is new')
    .argument('[role...]', `any of ${allRoles.join(', ')}; all by default`)
    .action((names: string[]) => {
      const roles = names.length > 0 ? parseRoles(names) : [];
      // V8 would let garbage grow to several times the live heap. This takes 50 MB off a busy matcher or API, at no cost in
      // speed. Other roles would spend more time collecting.
      const isLight = roles.length > 0 && roles.every((role) => ['matcher', 'relay', 'api'].includes(role));
      if (isLight) setFlagsFromString('--heap-growing-percent=120');
      return withSettings(async (settings) => {
        const stop = stopSignal();
        const log = serviceLog(settings);
        const engine = await startPatiently(settings, roles, log, stop);
        if (!engine) return;
        log.info({ url: engine.url, adminUrl: engine.adminUrl }, 'Requite is running.');
        await Promise.race([engine.done, whenAborted(stop)]).finally(() => engine.stop());
      });
    });
}

/** A service may well start before its servers do. */
async function startPatiently(
  settings: Settings,
  roles: Role[],
  log: Log,
  stop: AbortSignal,
): Promise<Engine | undefined> {
  for (let failures = 1; !stop.aborted; failures++) {
    try {
      return await startEngine(settings, { roles, log });
    } catch (error) {
      if (!hasCode(error, 'UNAVAILABLE')) throw error;
      log.warn({ failures }, error.message);
      await sleep(backoffMs(failures + 3), stop);
    }
  }
  return undefined;
}
