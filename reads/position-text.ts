// A position in match-events and block-events, as clients hold it: "v1_m3.1045_b0.12". A standby's ends in its lineage, as "_s1f2e3d4c".
import { RequiteError } from '../schemas/errors.ts';
import { partitionName, splitPartitionName } from '../stores/kafka/names.ts';
import type { Offsets } from '../stores/offsets.ts';

const positionPattern = /^v1(_[mb]\d{1,4}\.\d{1,15}){0,1024}(_s[0-9a-f]{8})?$/;

export function positionText(position: Offsets, lineage = ''): string {
  const parts = Object.entries(position).map(
    ([name, offset]) => `${name[0]}${splitPartitionName(name).partition}.${offset}`,
  );
  return ['v1', ...parts, ...(lineage ? [`s${lineage}`] : [])].join('_');
}

/** Undefined for a position in another log, as from before a standby was promoted. A bare "v1" is the start of any. */
export function positionOf(text: string, lineage = ''): Offsets | undefined {
  if (!positionPattern.test(text)) throw new RequiteError('BAD_ARGUMENT', 'That is not a position which Requite gave.');
  if (text !== 'v1' && (/_s(\w+)$/.exec(text)?.[1] ?? '') !== lineage) return undefined;
  return Object.fromEntries(
    [...text.matchAll(/([mb])(\d+)\.(\d+)/g)].map(([, topic, partition, offset]) => [
      partitionName(topic === 'm' ? 'match-events' : 'block-events', Number(partition)),
      Number(offset),
    ]),
  );
}
