import { Command } from 'commander';
import { type Leftover, leftoversOf, readErasure } from '../../archive/leftovers.ts';
import { archivePartsOf } from '../../engine/archiving.ts';
import { type ReadSide, readSideOn } from '../../projections/read-side.ts';
import { type Explanation, explain } from '../../reads/explain.ts';
import { notesOn } from '../../reads/explain-notes.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { pairOf } from '../../schemas/pair.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { Redis } from '../../stores/redis/redis.ts';
import { userIdArgument } from '../arguments.ts';
import { print, printJson, table } from '../output.ts';
import { withConnections, withShards } from '../servers.ts';

interface Described {
  user_id: UserId;
  notes: string[];
}

interface Erased {
  user_id: UserId;
  erased_at: string;
  left: Leftover[];
}

export function explainCommand(): Command {
  return new Command('explain')
    .description(
      'show why two users have matched or have not (passes play no part), and what is left of one who was erased',
    )
    .argument('<a>', 'a user id', userIdArgument)
    .argument('[b]', 'another', userIdArgument)
    .option('--json', 'print the result as JSON')
    .action((one: UserId, other: UserId | undefined, { json }: { json?: boolean }) => {
      if (one === other) throw new RequiteError('BAD_ARGUMENT', 'Name two different users.');
      return withShards(async (shards, settings) => {
        // It asks PostgreSQL alone, unless someone was erased.
        const readSide = readSideOn(settings, shards, new Redis(settings, settings.readTimeoutMs));
        const erased = await erasedAmong(readSide.db, other ? [one, other] : [one]);
        const found = other ? await explain(readSide, pairOf(one, other)) : await describe(readSide, one, erased);
        await (json ? printJson({ ...found, ...(erased.length > 0 && { erased }) }) : printAll(found, erased));
      });
    });
}

async function describe({ shards, profiles }: ReadSide, user: UserId, erased: Erased[]): Promise<Described> {
  const notes = erased.length > 0 ? [] : [`${user} is not erased.`, ...(await notesOn(shards, profiles, [user]))];
  return { user_id: user, notes };
}

async function printAll(found: Explanation | Described, erased: Erased[]): Promise<void> {
  if ('verdict' in found) await printPair(found);
  else for (const line of found.notes) await print(line);
  for (const user of erased) await printErased(user);
}

async function erasedAmong(sql: Sql, users: UserId[]): Promise<Erased[]> {
  const erased: Erased[] = [];
  for (const user_id of users) {
    const erasure = await readErasure(sql, user_id);
    if (!erasure) continue;
    const left = await withConnections((connections) => leftoversOf(archivePartsOf(connections), erasure));
    erased.push({ user_id, erased_at: new Date(erasure.at_ms).toISOString(), left });
  }
  return erased;
}

async function printPair({ timeline, verdict, match_id, settled, notes }: Explanation): Promise<void> {
  if (timeline.length > 0) await print(table(timeline.map(({ at, actor, type, effect }) => [at, actor, type, effect])));
  await print(match_id ? `${verdict} The match's id is ${match_id}.` : verdict);
  for (const line of notes) await print(line);
  if (!settled) await print('This has not been announced yet. See `requite status`.');
}

async function printErased({ user_id, erased_at, left }: Erased): Promise<void> {
  const when = (until: string | null): string =>
    until && Date.parse(until) <= Date.now() ? 'the next pass' : (until ?? 'for good');
  await print(`${user_id} was erased at ${erased_at}. This is left:`);
  await print(table([['WHERE', 'WHAT', 'UNTIL'], ...left.map(({ where, what, until }) => [where, what, when(until)])]));
}
