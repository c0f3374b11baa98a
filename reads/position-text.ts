// A position in match-events and block-events, as clients hold it: "v1_m3.1045_b0.12".
import { RequiteError } from '../schemas/errors.ts';
import { partitionName, splitPartitionName } from '../stores/kafka/names.ts';
import type { Offsets } from '../stores/offsets.ts';

const positionPattern = /^v1(_[mb]\d{1,4}\.\d{1,15}){0,1024}$/;

export function positionText(position: Offsets): string {
  const parts = Object.entries(position).map(
    ([name, offset]) => `${name[0]}${splitPartitionName(name).partition}.${offset}`,
  );
  return ['v1', ...parts].join('_');
}

export function positionOf(text: string): Offsets {
  if (!positionPattern.test(text)) throw new RequiteError('BAD_ARGUMENT', 'That is not a position which Requite gave.');
  return Object.fromEntries(
    [...text.matchAll(/([mb])(\d+)\.(\d+)/g)].map(([, topic, partition, offset]) => [
      partitionName(topic === 'm' ? 'match-events' : 'block-events', Number(partition)),
      Number(offset),
    ]),
  );
}
