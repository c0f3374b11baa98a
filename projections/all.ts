import { blocks } from './blocks/blocks.ts';
import type { Projection } from './core/projection.ts';
import { feed } from './feed/feed.ts';
import { inbox } from './inbox/inbox.ts';
import { likes } from './likes/likes.ts';
import { matches } from './matches/matches.ts';
import { profiles } from './profiles/profiles.ts';
import { seen } from './seen/seen.ts';
import { signals } from './signals/signals.ts';

/** Every projection, under its own name. One that is listed here is run, rebuilt, reconciled and purged. */
export const projectionsByName = { blocks, matches, inbox, profiles, likes, seen, signals, feed };

export const allProjections: readonly Projection[] = Object.values(projectionsByName);
