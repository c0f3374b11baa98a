import type { MatchRow } from '../projections/matches/matches.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { parseIsoTime } from '../schemas/fields.ts';
import type { PairState } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { CardStores } from './cards.ts';
import { type Card, cardOf, loadProfiles } from './cards.ts';
import { cursorOf, type PageOptions, pageSizeOf, partsOf } from './paging.ts';
import { showable } from './visibility.ts';

export interface MatchPage {
  matches: ({ match_id: string; matched_at: string; user: Card } & MatchNotes)[];
  next_cursor: string | null;
}

export interface MatchNotes {
  /** The one that came with the other's like. */
  note?: string;
  own_note?: string;
}

export function notesOf({ likes }: PairState, user: UserId, other: UserId): MatchNotes {
  const theirs = likes.get(other)?.note;
  const own = likes.get(user)?.note;
  return { ...(theirs && { note: theirs }), ...(own && { own_note: own }) };
}

const lowestId = '00000000-0000-0000-0000-000000000000';

/** Newest first. The cursor may also be an ISO time, which gives the matches before it. */
export async function listMatches(
  stores: CardStores & Pick<ReadSide, 'matches'>,
  user: UserId,
  options: PageOptions,
): Promise<MatchPage> {
  const size = pageSizeOf(options);
  const model = await stores.matches.live();
  const standing: (MatchRow & { other: UserId; notes: MatchNotes })[] = [];
  // A match that has just ended may still be in the projection, so a page can take several reads to fill.
  for (let from = startOf(options.cursor), more = true; more && standing.length <= size; ) {
    const rows = await model.before(user, from.atMs, from.id, size + 1);
    const allowed = await showable(
      stores,
      user,
      rows.flatMap(({ other }) => other ?? []),
    );
    for (const { other, id, atMs } of rows) {
      const state = other && allowed.get(other);
      if (other && state?.match?.id === id) standing.push({ other, id, atMs, notes: notesOf(state, user, other) });
    }
    more = rows.length > size;
    from = rows.at(-1) ?? from;
  }
  const page = standing.slice(0, size);
  const profiles = await loadProfiles(
    stores.profiles,
    page.map(({ other }) => other),
  );
  return {
    matches: page.map(({ id, atMs, other, notes }) => ({
      match_id: id,
      matched_at: new Date(atMs).toISOString(),
      user: cardOf(other, profiles.get(other), stores.settings),
      ...notes,
    })),
    next_cursor: standing.length > size ? cursorOf(page.at(-1)!.atMs, page.at(-1)!.id) : null,
  };
}

function startOf(cursor: string | undefined): { atMs: number; id: string } {
  if (cursor === undefined) return { atMs: Number.MAX_SAFE_INTEGER, id: lowestId };
  // A + that was not escaped in a query string arrives as a space.
  const timeMs = parseIsoTime(
    String(cursor)
      .replace(/ (\d\d:?\d\d)$/, '+$1')
      .replace(/^[\d-]{10}$/, '$&T00:00Z'),
  );
  if (!Number.isNaN(timeMs)) return { atMs: timeMs, id: lowestId };
  const [atMs, id] = partsOf(cursor, /^(-?\d{1,15}) ([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/);
  return { atMs: Number(atMs), id: id! };
}
