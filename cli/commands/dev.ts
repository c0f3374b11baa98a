import { Command } from 'commander';
import type { Connections } from '../../engine/connections.ts';
import { type Engine, startDevEngine } from '../../engine/engine.ts';
import { upgrade } from '../../engine/upgrade.ts';
import { lagOf } from '../../stores/offsets.ts';
import { sleep } from '../../stores/timing.ts';
import type { LoggedMatchEvent } from '../../streams/codec/logged-events.ts';
import { followMatches } from '../../streams/consumer/follow-matches.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { crowdProfiles, crowdSwipes } from '../../tools/simulator/crowd.ts';
import { withDevSecret } from '../dev-secret.ts';
import { note, print } from '../output.ts';
import { withConnections } from '../servers.ts';
import { stopSignal } from '../signals.ts';
import { usesLocalStack } from '../with-settings.ts';

const matchesPerReminder = 15; // Less than a screenful, so that the address never scrolls out of sight.

const welcome = ({ url, adminUrl }: Engine): string => `
Requite is running, and prints matches as they happen. Ctrl-C stops it.
To send swipes of your own, from this folder in another terminal:

  printf 'swiper,swipee,liked\\nana,ben,yes\\nben,ana,yes\\n' | npx requite import -

Or over HTTP, whose routes are at ${url}/api/v1/docs:

  curl ${url}/api/v1/swipes -H "Authorization: Bearer $(npx requite token cho)" \\
    -H 'Content-Type: application/json' -d '{"swipee_id":"ana","liked":true}'

Or swipe in your browser:

  ➜ Playground  ${adminUrl}/playground
  ➜ Dashboard   ${adminUrl}/
`;

export function devCommand(): Command {
  return new Command('dev')
    .description(
      'start the local stack, every worker, the API, the dashboard and the playground; data stays in .requite/',
    )
    .option('--demo', 'play a seeded crowd of swipers')
    .action(({ demo }: { demo?: boolean }) =>
      withConnections(async (connections) => {
        const stop = stopSignal();
        if (usesLocalStack()) await upgradeOwnData(connections);
        await connections.prepare();
        const from = await connections.admin.ends(['match-events']);
        const engine = await startDevEngine(withDevSecret(connections.settings, 'create'), { log: connections.log });
        note(welcome(engine));
        const printing = async (): Promise<void> => {
          let printed = 0;
          for await (const event of followMatches(connections.settings, connections.schemas, from, stop)) {
            await print(lineOf(event));
            if (++printed % matchesPerReminder === 0 && process.stdout.isTTY)
              note(`\n  ➜ Playground  ${engine.adminUrl}/playground\n`);
          }
        };
        await Promise.race([engine.done, printing(), ...(demo ? [playCrowd(connections, stop)] : [])]).finally(
          engine.stop,
        );
      }),
    );
}

/** On servers that are set, when to upgrade is the operator's choice. */
async function upgradeOwnData(connections: Connections): Promise<void> {
  const { from, to } = await upgrade(connections);
  if (from > 0 && from < to) note(`Upgraded the data in .requite/ from version ${from} to ${to}.`);
}

async function playCrowd({ admin, settings, log }: Connections, stop: AbortSignal): Promise<void> {
  // Seeded by the log's length, so that a restart brings new swipes.
  const swipes = crowdSwipes(lagOf({}, await admin.ends(['swipe-events'])));
  const publisher = await createPublisher(settings);
  const warn = (error: Error): void => log.warn({ worker: 'crowd' }, error.message);
  await Promise.all(crowdProfiles().map((profile) => publisher.publish(profile))).catch(warn);
  while (!stop.aborted) {
    await publisher.publish(swipes.next().value).catch(warn);
    await sleep(40, stop);
  }
  await publisher.close();
}

function lineOf({ type, user_a, user_b, reason, occurred_at }: LoggedMatchEvent): string {
  const what = { match_created: 'matched', match_ended: `ended (${reason})`, match_corrected: 'corrected' }[type];
  return `${occurred_at}  ${user_a} + ${user_b} ${what}`;
}
