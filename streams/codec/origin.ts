import { type Hold, holdsHeader, holdsText } from '../../schemas/holds.ts';
import type { Origin } from '../../schemas/ids.ts';
import { basisHeader, isAmendment, originOfVersion } from '../../schemas/profile-version.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';

/** A dead letter carries where its record first stood, so that a redrive gives it the same default id and time. */
export const originHeader = 'requite.origin';

export function originText({ partition, offset, timestampMs }: Origin): string {
  return `${partition}:${offset}:${timestampMs}`;
}

export function originOf(record: LogRecord): Origin {
  const header = record.header(originHeader);
  const parts = header && /^(\d{1,9}):(\d{1,15}):(\d{1,14})$/.exec(header.toString());
  return parts ? { partition: Number(parts[1]), offset: Number(parts[2]), timestampMs: Number(parts[3]) } : record;
}

/** On an input topic, names the region that a record came from. It keeps the record from going back there. */
export const sourceHeader = 'requite.region';

/** Gives a copy of a profile its version, so that it loses to a newer profile even if it is written after it. */
export function copyHeaders(version: string, holds: readonly Hold[] = [], source?: string): Record<string, string> {
  return {
    [originHeader]: originText(originOfVersion(version)),
    ...(isAmendment(version) && { [basisHeader]: version }),
    ...(holds.length > 0 && { [holdsHeader]: holdsText(holds) }),
    ...(source && { [sourceHeader]: source }),
  };
}
