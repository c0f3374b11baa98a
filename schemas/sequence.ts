// A sequence number orders events that have the same time. It is fixed where an event first enters a log, and is no part
// of the event's identity. It is stored: 12 bits name its source, and 40 give the place there.
import type { Origin } from './ids.ts';

/** Carries it wherever the record's own offset does not: in a file's rows, and across regions. */
export const sequenceHeader = 'requite.sequence';

export const placesPerSource = 2 ** 40;

/** Every other source is a partition of the event's topic. */
export const fileSource = 2 ** 12 - 1;

export function sequenceInLog({ partition, offset }: Pick<Origin, 'partition' | 'offset'>): number {
  return (partition % fileSource) * placesPerSource + (offset % placesPerSource);
}

export function sequenceInFile(line: number): number {
  return fileSource * placesPerSource + line;
}

export function sourceOfSequence(sequence: number): number {
  return Math.floor(sequence / placesPerSource);
}

/** One that is malformed is ignored. */
export function readSequence(value: unknown): number | undefined {
  const text = String(value);
  return /^\d{1,16}$/.test(text) && Number(text) < 2 ** 52 ? Number(text) : undefined;
}
