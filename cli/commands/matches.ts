import { Command } from 'commander';
import { csvCell } from '../../engine/format.ts';
import { readPhase } from '../../streams/matcher/phase.ts';
import { standingMatches } from '../../streams/matcher/standing-matches.ts';
import { userIdArgument } from '../arguments.ts';
import { note, print } from '../output.ts';
import { withShards } from '../servers.ts';

export function matchesCommand(): Command {
  return new Command('matches')
    .description('print the standing matches as CSV')
    .option('--user <id>', "only this user's", userIdArgument)
    .option('--json', 'print a JSON array instead')
    .action(({ user, json }: { user?: string; json?: boolean }) =>
      withShards(async (shards) => {
        if ((await readPhase(shards)) !== 'live')
          note('Warning: the database is recovering, so this list may be outdated.');
        await print(json ? '[' : 'match_id,user_a,user_b,matched_at');
        let comma = ' ';
        for await (const page of standingMatches(shards, user)) {
          if (page.length === 0) continue;
          if (json) await print(comma + page.map((match) => JSON.stringify(match)).join('\n,'));
          else await print(page.map((match) => Object.values(match).map(csvCell).join(',')).join('\n'));
          comma = ',';
        }
        if (json) await print(']');
      }),
    );
}
