import { blocks } from '../projections/blocks/blocks.ts';
import type { Catalog } from '../projections/core/catalog.ts';
import { projectionConsumer } from '../projections/core/consumer.ts';
import type { StoredProfile } from '../projections/profiles/profiles.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import type { UserId } from '../schemas/user-id.ts';
import { holdersOf } from './holders.ts';
import { regionLimits } from './limits.ts';
import { fieldsOf, type Message } from './messages.ts';
import { type Person, peopleIn, readPeople } from './people.ts';
import type { Post } from './region-writer.ts';

/** Sends profiles to their new homes, which take over the telling of holders. This region stays one of those. */
export async function handOver(post: Post, leaving: StoredProfile[]): Promise<void> {
  if (leaving.length === 0) return;
  const { db, map, catalog, context } = post;
  await post.after(projectionConsumer(blocks, catalog, context.admin));
  const messages: Message[] = [];
  for (const { user_id: user, version, profile } of leaving) {
    const to = profile!.home_region!;
    const others = (await holdersOf(db, [user])).filter(({ region }) => region !== to);
    const holders = [...others.map(({ region, card }) => ({ region, card })), { region: map.here, card: true }];
    messages.push({
      to,
      kind: 'move',
      user,
      version,
      profile: profile!,
      holders,
      blocks: await blocksAhead(post, user, to),
    });
  }
  await post.send(messages);
}

/** Every block and unblock by or of the user. */
export async function blocksOf(catalog: Catalog, user: UserId): Promise<PairEvent[]> {
  const { audit } = await catalog.live(blocks);
  const rows = await audit.table.read<PairEvent>('select * from $table where actor = $1 or target = $1', [user]);
  return rows.map((event) => ({ ...event, reason: event.reason ?? undefined }));
}

/**
 * The history follows later, on other partitions, so the blocks that the new home lacks go in the move's own record. If
 * not all fit, those with people who are in its feeds come first.
 */
async function blocksAhead({ db, catalog }: Post, user: UserId, to: string): Promise<PairEvent[]> {
  const events = (await blocksOf(catalog, user)).filter(({ type }) => type === 'block');
  const people = await readPeople(db, peopleIn(events));
  const otherIn = ({ actor, target }: PairEvent): Person | undefined => people.get(actor === user ? target : actor);
  const urgency = (event: PairEvent): number => Number(otherIn(event)?.visiting === to);
  let bytes = 0;
  return events
    .filter((event) => otherIn(event)?.home_region !== to)
    .map((event) => (event.actor === user ? event : { ...event, reason: undefined }))
    .sort((one, other) => urgency(other) - urgency(one) || other.atMs - one.atMs)
    .filter((event) => {
      bytes += Buffer.byteLength(JSON.stringify(fieldsOf(event)));
      return bytes <= regionLimits.moveBlockBytes;
    });
}
