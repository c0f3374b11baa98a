import { readDeadLetters } from '../../../reconciler/dead-letters.ts';
import type { KafkaAdmin } from '../../../stores/kafka/admin.ts';
import type { Sql } from '../../../stores/postgres/database.ts';
import type { Letter } from '../shapes.ts';

/** Reads only the topic's end, since a broken producer can fill it with millions. The bytes are left to `requite dlq`. */
export async function newestLetters(admin: KafkaAdmin, sql: Sql, count: number): Promise<Letter[]> {
  const letters: Letter[] = [];
  // Each letter may have a transaction's marker behind it.
  for await (const letter of readDeadLetters(admin, sql, { lastOffsets: count * 2 })) {
    const { id, at, topic, partition, offset, reason, redriven } = letter;
    letters.unshift({ id, at, source: `${topic}:${partition}:${offset}`, reason, redriven });
  }
  return letters.sort((one, other) => other.at.localeCompare(one.at)).slice(0, count);
}
