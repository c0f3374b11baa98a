import { Mapping } from '../../mapping/mapping.ts';
import type { MappingOptions } from '../../mapping/options.ts';
import { Problem } from '../../mapping/problem.ts';
import { RequiteError } from '../../schemas/errors.ts';

/** Whatever is left out is found from the file. */
export interface ReadOptions extends MappingOptions {
  /** Short for the same roles in `columns`. */
  swiper?: string;
  swipee?: string;
  liked?: string;
  time?: string;
  eventId?: string;
  /** Marks every event as historical. */
  history?: boolean;
  header?: boolean;
  delimiter?: string;
  encoding?: string;
  /** `requite export` wrote the file, so each cell means just what it says. */
  isExport?: boolean;
}

export function mappingOf({ swiper, swipee, liked, time, eventId, ...options }: ReadOptions): Mapping {
  const short = Object.entries({ swiper, swipee, liked, time, event_id: eventId }).filter(
    (entry): entry is [string, string] => Boolean(entry[1]),
  );
  try {
    return new Mapping({ ...options, columns: { ...options.columns, ...Object.fromEntries(short) } });
  } catch (problem) {
    throw problem instanceof Problem ? new RequiteError('BAD_ARGUMENT', `${problem.reason}.`) : problem;
  }
}
