import type { Editions } from '../../../projections/core/editions.ts';
import type { KafkaAdmin } from '../../../stores/kafka/admin.ts';
import { lagOf } from '../../../stores/offsets.ts';
import type { Rebuild } from '../shapes.ts';

/** By the new editions' checkpoints, so it finds a rebuild wherever it runs, and one that was interrupted. */
export async function readRebuilds(projections: readonly Editions[], admin: KafkaAdmin): Promise<Rebuild[]> {
  const rebuilds: Rebuild[] = [];
  for (const editions of projections) {
    const { projection } = editions;
    const row = await editions.buildingRow();
    if (!row || !editions.knows(row)) continue;
    const position = await editions.modelOf(row).storage.checkpoints();
    const ends = await admin.ends(projection.topics);
    const total = lagOf({}, ends);
    rebuilds.push({ projection: projection.name, done: total - lagOf(position, ends), total });
  }
  return rebuilds;
}
