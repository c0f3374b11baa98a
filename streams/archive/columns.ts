// An archive file's columns, and how events become rows and rows events. Names and types are part of the stored format.

import type { MatchEvent } from '../../schemas/events.ts';
import { hasNoActor } from '../../schemas/pair-event.ts';
import { isReportType } from '../../schemas/report.ts';
import type { ArchivedTopic } from '../../schemas/topics.ts';
import type { Events, LoggedCaseEvent, LoggedEvent, LoggedMatchEvent, NamelessBan } from '../codec/logged-events.ts';

export type ArchivedEvent = LoggedEvent | LoggedCaseEvent | LoggedMatchEvent | NamelessBan;

/** `rising` values mostly follow each other closely, and `few` mostly repeat. */
export type ColumnType = 'text' | 'few' | 'rising text' | 'time' | 'rising number' | 'integer' | 'flag';

/** Every field of an event's row, under its name inside Requite. */
type Row = Record<string, string | number | boolean | undefined>;

export interface Column {
  name: string;
  type: ColumnType;
  isRequired: boolean;
  of(row: Row): Row[string];
}

const required = (name: string, type: ColumnType, field = name): Column => ({
  name,
  type,
  isRequired: true,
  of: (row) => row[field],
});
const optional = (name: string, type: ColumnType, field = name): Column => ({
  ...required(name, type, field),
  isRequired: false,
});

const place = [required('partition', 'integer'), required('offset', 'rising number')];
const stamp = [
  required('occurred_at', 'time', 'atMs'),
  required('event_id', 'rising text', 'id'),
  optional('historical', 'flag'),
];
const provenance = [
  optional('sequence', 'rising number'),
  optional('traceparent', 'text', 'trace'),
  optional('from_region', 'few', 'fromRegion'),
];

export const columnsOf: Record<ArchivedTopic, Column[]> = {
  'swipe-events': [
    required('type', 'few'),
    required('swiper_id', 'text', 'actor'),
    required('swipee_id', 'text', 'target'),
    optional('note', 'text'),
    ...stamp,
    ...place,
    ...provenance,
  ],
  'block-events': [
    required('type', 'few'),
    { ...optional('actor_id', 'text'), of: ({ type, actor }) => (hasNoActor(type as never) ? undefined : actor) },
    optional('target_id', 'text', 'target'),
    optional('reason', 'text'),
    optional('match_id', 'text', 'matchId'),
    optional('text', 'text'),
    optional('report_id', 'text', 'reportId'),
    optional('resolution', 'text'),
    ...stamp,
    ...place,
    required('stored_at', 'time', 'storedAtMs'),
    ...provenance,
    optional('target_key', 'text', 'targetKey'),
  ],
  'match-events': [
    required('type', 'few'),
    required('match_id', 'text'),
    required('user_a', 'text'),
    required('user_b', 'text'),
    required('version', 'integer'),
    optional('reason', 'few'),
    { ...required('occurred_at', 'time'), of: (row) => Date.parse(row.occurred_at as string) },
    required('event_id', 'text'),
    optional('historical', 'flag'),
    ...place,
    required('stored_at', 'time', 'storedAtMs'),
  ],
};

/** A row group's values by column. One that is null throughout is empty. */
export type ColumnValues = Record<string, ArrayLike<unknown>>;

/** In the order of their offsets. All are of one partition. */
export function rowsOf({ swipes, blocks, reports, namelessBans, matches }: Events): ArchivedEvent[] {
  if (blocks.length + reports.length + namelessBans.length === 0) return swipes.length > 0 ? swipes : matches;
  return [...blocks, ...reports, ...namelessBans].sort((one, other) => one.offset - other.offset);
}

/** Adds the rows from `first` up to `end`. */
export const readers: Record<
  ArchivedTopic,
  (into: Events, values: ColumnValues, first: number, end: number, withPasses: boolean) => void
> = {
  'swipe-events'(into, values, first, end, withPasses) {
    const { type, swiper_id, swipee_id, occurred_at, event_id, partition, offset, sequence } = values;
    const extras = extrasIn(values, { note: 'note', historical: 'historical', ...provenanceFields });
    for (let at = first; at < end; at++) {
      if (!withPasses && type![at] === 'pass') continue;
      const event = {
        type: type![at],
        actor: swiper_id![at],
        target: swipee_id![at],
        atMs: occurred_at![at],
        id: event_id![at],
        sequence: numberAt(sequence!, at),
        reason: undefined,
        partition: partition![at],
        offset: Number(offset![at]),
      };
      into.swipes.push(withExtras(event, extras, at) as LoggedEvent);
    }
  },

  'block-events'(into, values, first, end) {
    const extras = extrasIn(values, {
      actor_id: 'actor',
      target_id: 'target',
      target_key: 'targetKey',
      reason: 'reason',
      match_id: 'matchId',
      text: 'text',
      report_id: 'reportId',
      resolution: 'resolution',
      historical: 'historical',
      ...provenanceFields,
    });
    for (let at = first; at < end; at++) {
      const stamped = {
        type: values.type![at],
        atMs: values.occurred_at![at],
        id: values.event_id![at],
        sequence: numberAt(values.sequence!, at),
        ...placeAt(values, at),
      };
      const event = withExtras(stamped, extras, at) as LoggedEvent;
      if ('targetKey' in event) into.namelessBans.push(event as unknown as NamelessBan);
      else if (isReportType(event.type)) into.reports.push(event as unknown as LoggedCaseEvent);
      else into.blocks.push(hasNoActor(event.type) ? { ...event, actor: event.target } : event);
    }
  },

  'match-events'(into, values, first, end) {
    const extras = extrasIn(values, { reason: 'reason', historical: 'historical' });
    for (let at = first; at < end; at++) {
      const event = {
        type: values.type![at],
        match_id: values.match_id![at],
        user_a: values.user_a![at],
        user_b: values.user_b![at],
        version: values.version![at],
        event_id: values.event_id![at],
        occurred_at: new Date(values.occurred_at![at] as number).toISOString(),
      };
      into.matches.push({ ...(withExtras(event, extras, at) as MatchEvent), ...placeAt(values, at) });
    }
  },
};

const provenanceFields = { traceparent: 'trace', from_region: 'fromRegion' };

type Extras = { field: string; column: ArrayLike<unknown> }[];

/** The optional columns that hold anything, each with its field's name. */
function extrasIn(values: ColumnValues, fields: Record<string, string>): Extras {
  const all = Object.entries(fields).map(([name, field]) => ({ field, column: values[name]! }));
  return all.filter(({ column }) => column.length > 0);
}

function withExtras(event: Record<string, unknown>, extras: Extras, at: number): unknown {
  for (const { field, column } of extras) if (column[at] != null) event[field] = column[at];
  return event;
}

function numberAt(column: ArrayLike<unknown>, at: number): number | undefined {
  return at < column.length && column[at] != null ? Number(column[at]) : undefined;
}

function placeAt(values: ColumnValues, at: number): Pick<LoggedMatchEvent, 'partition' | 'offset' | 'storedAtMs'> {
  return {
    partition: values.partition![at] as number,
    offset: Number(values.offset![at]),
    storedAtMs: values.stored_at![at] as number,
  };
}
