// A ban holds in every region. Its reason, like a report, stays in the region where it was made.

import { isBanOrUnban } from '../schemas/pair-event.ts';
import type { Events } from '../streams/codec/logged-events.ts';
import { everyRegion } from './messages.ts';
import type { RegionParts } from './parts.ts';
import { readPeople } from './people.ts';
import { ask } from './routing.ts';

/** For what was published in this region. */
export async function spreadModeration(
  parts: Pick<RegionParts, 'map' | 'db' | 'writer'>,
  { blocks, reports }: Pick<Events, 'blocks' | 'reports'>,
): Promise<void> {
  const bans = blocks.filter(isBanOrUnban);
  if (bans.length + reports.length === 0) return;
  await parts.writer.send(bans.map((ban) => ({ to: everyRegion, kind: 'ban', event: { ...ban, reason: undefined } })));

  // This region now holds words about these people, and so must hear of their erasure wherever they live.
  const reporters = reports.flatMap((event) => (event.type === 'report' ? [event.actor] : []));
  const named = [...bans, ...reports].map(({ target }) => target).concat(reporters);
  const people = await readPeople(parts.db, named);
  await ask(
    parts,
    named.filter((user) => people.get(user)?.home_region !== parts.map.here),
  );
}
