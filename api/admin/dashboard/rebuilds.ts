import { allProjections } from '../../../projections/all.ts';
import type { Catalog } from '../../../projections/core/catalog.ts';
import type { KafkaAdmin } from '../../../stores/kafka/admin.ts';
import { lagOf } from '../../../stores/offsets.ts';
import type { Rebuild } from '../shapes.ts';

/** By the new editions' checkpoints, so it finds a rebuild wherever it runs, and one that was interrupted. */
export async function readRebuilds(catalog: Catalog, admin: KafkaAdmin): Promise<Rebuild[]> {
  const rebuilds: Rebuild[] = [];
  for (const projection of allProjections) {
    const row = await catalog.rowOf(projection, 'building');
    if (!row) continue;
    const position = await catalog.modelOf(projection, row).storage.checkpoints();
    const ends = await admin.ends(projection.topics);
    const total = lagOf({}, ends);
    rebuilds.push({ projection: projection.name, done: total - lagOf(position, ends), total });
  }
  return rebuilds;
}
