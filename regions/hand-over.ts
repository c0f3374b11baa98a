import type { Blocks } from '../projections/blocks/blocks.ts';
import type { Editions } from '../projections/core/editions.ts';
import type { StoredProfile } from '../projections/profiles/stored-profile.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { peopleIn } from '../schemas/pair-event.ts';
import type { UserId } from '../schemas/user-id.ts';
import { fieldsOf } from '../streams/codec/wire-fields.ts';
import { holdersOf } from './holders.ts';
import { regionLimits } from './limits.ts';
import type { Message } from './messages.ts';
import type { RegionParts } from './parts.ts';
import { type Person, readPeople } from './people.ts';

/** Sends profiles to their new homes, which take over the telling of holders. This region stays one of those. */
export async function handOver(
  parts: Pick<RegionParts, 'map' | 'db' | 'writer' | 'blocks' | 'waitFor'>,
  leaving: StoredProfile[],
): Promise<void> {
  if (leaving.length === 0) return;
  const { db, map } = parts;
  await parts.waitFor(parts.blocks.position);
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
      blocks: await blocksAhead(parts, user, to),
    });
  }
  await parts.writer.send(messages);
}

/** Every block and unblock by or of the user. */
export async function blocksOf(blocks: Editions<Blocks>, user: UserId): Promise<PairEvent[]> {
  return (await blocks.live()).audit.involving(user);
}

/**
 * The history follows later, on other partitions, so the blocks that the new home lacks go in the move's own record. If
 * not all fit, those with people who are in its feeds come first.
 */
async function blocksAhead(
  { db, blocks }: Pick<RegionParts, 'db' | 'blocks'>,
  user: UserId,
  to: string,
): Promise<PairEvent[]> {
  const events = (await blocksOf(blocks, user)).filter(({ type }) => type === 'block');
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
