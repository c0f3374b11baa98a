import type { ReadSide } from '../../projections/read-side.ts';
import { noteHearsay, readPeople } from '../../regions/people.ts';
import type { RegionMap } from '../../regions/region-map.ts';
import { loadRegionMap } from '../../regions/regions-file.ts';
import { ifUnavailable } from '../../schemas/errors.ts';
import type { Profile, Residence } from '../../schemas/events.ts';
import { noResidence, readResidence } from '../../schemas/residence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Log } from '../../stores/log.ts';
import { Problem } from '../problems.ts';
import { Peers } from './peers.ts';

export const homeMoving = (): Problem =>
  new Problem(503, 'home_moving', 'Your home is moving to another region. Try again.', { 'retry-after': '1' });

export interface Whereabouts {
  /** Undefined if no profile of the user is known, not even by another region's word. */
  residence: Residence | undefined;
  /** The home that another region's events, or an earlier request, suggested. */
  hearsay: string | undefined;
}

type RegionStores = Pick<ReadSide, 'settings' | 'db' | 'profiles'>;

/** What the API knows of regions. */
export class Regions {
  readonly map: RegionMap;
  readonly #stores: RegionStores;
  readonly peers: Peers;

  constructor(map: RegionMap, stores: RegionStores, log: Log) {
    this.map = map;
    this.#stores = stores;
    this.peers = new Peers(map, stores.settings, stores.db, log);
  }

  /**
   * A profile just written is in its projection first, while a home without a card is only among the people. Those are on
   * shard 0, and a profile that names its home does without them. A request that can wait for the user's shard does
   * without both.
   */
  async whereabouts(user: UserId, canWaitForShard = false): Promise<Whereabouts> {
    const readingPeople = readPeople(this.#stores.db, [user]);
    const loading = this.#stores.profiles.live().then((model) => model.load([user]));
    const [people, rows] = await Promise.all([
      readingPeople.catch(ifUnavailable),
      canWaitForShard ? loading.catch(ifUnavailable) : loading,
    ]);
    const stored = rows?.[0];
    if (!people && rows && !stored?.profile?.home_region) await readingPeople; // It throws.
    const person = people?.get(user);
    const placed = person?.version ? person : undefined;
    const isNewest = stored?.profile && (!placed || (stored.version > placed.version && stored.profile.home_region));
    const found = isNewest ? stored.profile : placed;
    return { residence: found ? readResidence({ ...found }) : undefined, hearsay: person?.home_region };
  }

  /** It is only a hint, so the write that gave it does not fail for it. */
  noteHome(user: UserId, region: string): Promise<void> {
    return noteHearsay(this.#stores.db, [[user, region]]).catch(ifUnavailable);
  }

  async withResidence(profile: Profile, stored: Profile | undefined): Promise<Profile> {
    const before = (await this.whereabouts(profile.user_id as UserId)).residence ?? {};
    // The home has moved since the request was let in. What is stored here may be a mere card by now.
    if ([before, stored].some((one) => this.isForeign(one?.home_region))) throw homeMoving();
    return { ...profile, ...noResidence, ...this.map.residenceAt(profile.location, before, Date.now()) };
  }

  isForeign(region: string | undefined): region is string {
    return region !== this.map.here && this.map.named(region) !== undefined;
  }
}

/** Undefined where no region is set. */
export function openRegions(stores: RegionStores, log: Log): Regions | undefined {
  const map = loadRegionMap(stores.settings);
  if (!map) return undefined;

  return new Regions(map, stores, log);
}
