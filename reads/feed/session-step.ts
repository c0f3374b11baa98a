// How one request is kept in a feed session. It has four lines:
//   time first end replay   written by session.lua
//   the position on the ring
//   for each card, the time of the rewind that it answers, if any
//   the cards' keys

import type { Rewinds } from '../../projections/seen/recent-rewinds.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { userKey } from '../../stores/user-key.ts';

/** Where an asker stands on the ring. */
export interface Position {
  /** A hash of the asker's place and filters. The rest holds only while they are the same. */
  search: number;
  cursor: number;
  /** How much of the ring behind the cursor held nobody who is still unserved, and since when. */
  cleared: number;
  clearedSinceMs: number;
  /** The area, as places among the circle's geoshards, nearest first. If they are equal, its end is yet to be chosen. */
  from: number;
  to: number;
}

/** The cards that a restart has yet to serve again, by their numbers: from `next` up to `end`. */
export interface Replay {
  next: number;
  end: number;
}

export interface Step {
  atMs: number;
  /** A session numbers its cards as it serves them. This step's go from `first` up to `end`. */
  first: number;
  end: number;
  replay: string;
  position: string;
  rewindTimes: string[];
  /** Their keys, as text. */
  cards: string[];
}

export const cardOfId = (id: UserId): string => String(userKey(id));

export function parseStep(text: string): Step {
  const [head, position, rewindTimes, cards] = text.split('\n');
  const [atMs, first, end, replay] = head!.split(' ');
  return {
    atMs: Number(atMs),
    first: Number(first),
    end: Number(end),
    replay: replay!,
    position: position!,
    rewindTimes: rewindTimes!.split(' '),
    cards: cards ? cards.split(' ') : [],
  };
}

/** All but the first line. */
export function stepBody(position: Position, ids: UserId[], rewinds: Rewinds): string {
  const { search, cursor, cleared, clearedSinceMs, from, to } = position;
  const place = [search, cursor, cleared, clearedSinceMs, from, to].join(' ');
  const rewindTimes = ids.map((id) => rewinds.get(id) ?? '').join(' ');
  return `${place}\n${rewindTimes.trimEnd()}\n${ids.map(cardOfId).join(' ')}`;
}

export function parsePosition(text: string): Position {
  const numbers = text.split(' ').map(Number);
  const [search = 0, cursor = 0, cleared = 0, clearedSinceMs = 0, from = 0, to = 0] = numbers;
  return { search, cursor, cleared, clearedSinceMs, from, to };
}

export const replayText = ({ next, end }: Replay): string => `${next}-${end}`;

export function parseReplay(text: string): Replay {
  const [next = 0, end = 0] = text.split('-').map(Number);
  return { next, end };
}
