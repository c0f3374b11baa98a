import type { UserId } from '../../../schemas/user-id.ts';
import type { UserKey } from '../../../stores/user-key.ts';
import { parseKey } from '../../../stores/user-key.ts';
import { ringScore } from './ring-key.ts';

/** Declared by every script that writes a geoshard. place.lua says what they hold. */
export const geoshardKeys = ['members', 'left', 'changes', 'watch'];

/** Someone in a geoshard. */
export interface Member {
  key: UserKey;
  /** Of their profile. */
  version: string;
  /** Their place on the ring. */
  score: number;
  id: UserId;
  /** Their entry. It is parsed last, so that a page of them does not outlive a garbage collection. */
  text: string;
}

/** What is stored behind the version: "score id entry". */
export function memberText(user: UserId, entryText: string, ringKey: string): string {
  return `${ringScore(ringKey, user)} ${user} ${entryText}`;
}

export function parseMember(key: string, stored: string): Member {
  const scoreAt = stored.indexOf(' ') + 1;
  const idAt = stored.indexOf(' ', scoreAt) + 1;
  const entryAt = stored.indexOf(' ', idAt) + 1;
  return {
    key: parseKey(key),
    version: stored.slice(0, scoreAt - 1),
    score: Number(stored.slice(scoreAt, idAt - 1)),
    id: stored.slice(idAt, entryAt - 1) as UserId,
    text: stored.slice(entryAt),
  };
}
