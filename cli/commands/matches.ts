import { Command } from 'commander';
import { csvCell } from '../../engine/format.ts';
import { readPhase } from '../../streams/matcher/phase.ts';
import { type StandingMatch, standingMatches } from '../../streams/matcher/standing-matches.ts';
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
        await (json ? printAsJson : printAsCsv)(standingMatches(shards, user));
      }),
    );
}

async function printAsCsv(pages: AsyncIterable<StandingMatch[]>): Promise<void> {
  await print('match_id,user_a,user_b,matched_at');
  for await (const page of pages) {
    if (page.length > 0) await print(page.map((match) => Object.values(match).map(csvCell).join(',')).join('\n'));
  }
}

async function printAsJson(pages: AsyncIterable<StandingMatch[]>): Promise<void> {
  await print('[');
  let separator = ' ';
  for await (const page of pages) {
    if (page.length === 0) continue;
    await print(separator + page.map((match) => JSON.stringify(match)).join('\n,'));
    separator = ',';
  }
  await print(']');
}
