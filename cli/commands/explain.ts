import { Command } from 'commander';
import { readSideOn } from '../../projections/read-side.ts';
import { explain } from '../../reads/explain.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { pairOf } from '../../schemas/pair.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { Redis } from '../../stores/redis/redis.ts';
import { userIdArgument } from '../arguments.ts';
import { print, printJson, table } from '../output.ts';
import { withShards } from '../servers.ts';

export function explainCommand(): Command {
  return new Command('explain')
    .description('show why two users have matched, or have not (passes play no part, and are not listed)')
    .argument('<a>', 'a user id', userIdArgument)
    .argument('<b>', 'another', userIdArgument)
    .option('--json', 'print the result as JSON')
    .action((one: UserId, other: UserId, { json }: { json?: boolean }) => {
      if (one === other) throw new RequiteError('BAD_ARGUMENT', 'Name two different users.');
      return withShards(async (shards, settings) => {
        // It asks PostgreSQL alone.
        const explanation = await explain(
          readSideOn(settings, shards, new Redis(settings, settings.readTimeoutMs)),
          pairOf(one, other),
        );
        if (json) return printJson(explanation);
        const { timeline, verdict, match_id, settled, notes } = explanation;
        if (timeline.length > 0)
          await print(table(timeline.map(({ at, actor, type, effect }) => [at, actor, type, effect])));
        await print(match_id ? `${verdict} The match's id is ${match_id}.` : verdict);
        for (const line of notes) await print(line);
        if (!settled) await print('This has not been announced yet. See `requite status`.');
      });
    });
}
