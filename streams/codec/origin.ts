import type { Origin } from '../../schemas/ids.ts';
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
