import type { Location, Residence } from '../schemas/events.ts';
import type { Settings } from '../stores/settings.ts';

/** In degrees. With `west` above `east` it spans the antimeridian. */
export interface Box {
  south: number;
  west: number;
  north: number;
  east: number;
}

export interface Region {
  name: string;
  area: Box[];
  apiUrl: string;
  /** The Kafka settings and the namespace under which its outbound topic is read. */
  outbound: Partial<Settings>;
  /** Where it will be once its standby is promoted. */
  standby?: Pick<Region, 'apiUrl' | 'outbound'>;
}

/** All regions, as seen from one of them. */
export class RegionMap {
  readonly here: string;
  readonly others: Region[];
  /** By this the regions' APIs know each other. */
  readonly secret: string;
  readonly #all: Region[];

  constructor(here: string, all: Region[], secret: string) {
    this.here = here;
    this.others = all.filter(({ name }) => name !== here);
    this.secret = secret;
    this.#all = all;
  }

  named(name: string | undefined): Region | undefined {
    return this.#all.find((region) => region.name === name);
  }

  /** The first region whose area holds the location. */
  at(location: Location): string | undefined {
    return this.#all.find(({ area }) => area.some((box) => holds(box, location)))?.name;
  }

  /** The residence of someone who is at `location` from `atMs` on. The first location sets the home. */
  residenceAt(location: Location | null, before: Residence, atMs: number): Residence {
    const place = location ? this.at(location) : undefined;
    const now = new Date(atMs).toISOString();
    const residence: Residence = {};
    if (this.named(before.home_region)) {
      residence.home_region = before.home_region;
      if (before.home_since) residence.home_since = before.home_since;
    } else if (location) {
      residence.home_region = place ?? this.here;
      if (residence.home_region !== this.here) residence.home_since = now;
    }
    if (place && place !== residence.home_region) {
      residence.visiting = place;
      residence.visiting_since = (before.visiting === place && before.visiting_since) || now;
    }
    return residence;
  }
}

function holds({ south, west, north, east }: Box, { lat, lng }: Location): boolean {
  return lat >= south && lat <= north && (west <= east ? lng >= west && lng <= east : lng >= west || lng <= east);
}
