import type { Kind } from '../kind.ts';
import type { KindName } from '../options.ts';
import { bans, blocks } from './blocks.ts';
import { matches, unmatches } from './matches.ts';
import { profiles } from './profiles.ts';
import { reports } from './reports.ts';
import { swipes } from './swipes.ts';

export const kinds: Record<KindName, Kind> = { swipes, profiles, matches, blocks, unmatches, bans, reports };
