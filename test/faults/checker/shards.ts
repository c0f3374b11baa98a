import type { ModelMatch } from '../../support/naive-model.ts';
import type { Servers } from '../servers.ts';
import { until } from '../until.ts';
import { groupBy } from './events.ts';

export interface StoredMatch {
  shard: number;
  user_a: string;
  user_b: string;
  match_id: string;
}

export async function readShards({ shards }: Servers, namespace: string): Promise<StoredMatch[]> {
  const found = shards.map(({ number, primary }) =>
    until(`the matches on shard ${number}`, () =>
      primary.query(
        `select ${number} as shard, user_a, user_b, match_id from "${namespace}_requite".pairs where match_id is not null`,
      ),
    ),
  );
  return (await Promise.all(found)).flat();
}

/** G2: each standing match is stored on exactly one shard, and no other is stored on any. */
export function* checkShards(stored: StoredMatch[], standing: ModelMatch[]) {
  const nameOf = ({ user_a, user_b, match_id }: Omit<StoredMatch, 'shard'>) => `${user_a} ${user_b} ${match_id}`;
  const due = new Set(standing.map(nameOf));
  const copies = groupBy(stored, nameOf);
  for (const name of new Set([...due, ...copies.keys()])) {
    const shards = (copies.get(name) ?? []).map(({ shard }) => shard);
    if (!due.has(name)) yield `G2: should not be stored: ${name}, on shard ${shards.join(' and ')}`;
    else if (shards.length === 0) yield `G2: on no shard: ${name}`;
    else if (shards.length > 1) yield `G2: stored twice: ${name}, on shards ${shards.join(' and ')}`;
  }
}
