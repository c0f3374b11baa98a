import { groupBy } from './events.ts';
import type { Logged } from './log.ts';

export interface Archived {
  /** Where Kafka starts, by topic and partition. */
  starts: Record<string, number>;
  /** As DuckDB reads them. */
  rows: { topic: string; partition: number; offset: number; type: string }[];
}

const placeOf = ({ topic, partition, offset }: Pick<Logged, 'topic' | 'partition' | 'offset'>) =>
  `${topic}:${partition}:${offset}`;

/** G1: each event that Kafka has lost is in the archive once, unless it names someone erased. */
export function checkArchive({ starts, rows }: Archived, log: Logged[]) {
  const erased = new Set(log.flatMap(({ value }) => (value?.type === 'erase' ? [value.target_id] : [])));
  const logged = new Map(log.map((record) => [placeOf(record), record.value]));
  const byPlace = groupBy(rows, placeOf);
  const trimmed = log.filter(
    ({ topic, partition, offset, value }) => value && offset < (starts[`${topic}:${partition}`] ?? 0),
  );
  const mayGo = ({ value }: Logged) =>
    value.type !== 'erase' && Object.values(value).some((field) => erased.has(field));
  const violations = trimmed
    .filter((record) => !byPlace.has(placeOf(record)) && !mayGo(record))
    .map((record) => `G1: neither in Kafka nor in the archive: ${placeOf(record)}`);
  for (const [place, copies] of byPlace) {
    if (copies.length > 1) violations.push(`Archive: ${place} is there ${copies.length} times`);
    if (copies[0].type !== logged.get(place)?.type.toLowerCase())
      violations.push(`Archive: ${place} is not what the log had`);
  }
  return { violations, trimmed: trimmed.length };
}
