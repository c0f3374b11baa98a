// kafkajs speaks Metadata only up to version 6. Topic ids came with version 10, which has the "flexible" encoding.
import { Cursor } from './cursor.ts';
import { type Broker, rawRequest } from './kafkajs.ts';

const metadataApi = 3;

/** The names and ids of those of the topics that exist. */
export async function readTopicIds(broker: Broker, topics: string[]): Promise<[name: string, id: string][]> {
  const noTags = Buffer.of(0);
  const varint = (value: number): Buffer =>
    value < 128 ? Buffer.of(value) : Buffer.of(128 | (value & 127), value >> 7);
  const entries = topics.flatMap((name) => [Buffer.alloc(16), varint(name.length + 1), Buffer.from(name), noTags]);
  const request = Buffer.concat([noTags, Buffer.of(topics.length + 1), ...entries, Buffer.of(0, 0, 0), noTags]);
  const reply = await rawRequest(broker, metadataApi, 10, request);
  return reply ? parseReply(new FlexibleCursor(reply)).filter(([, id]) => !/^0+$/.test(id)) : [];
}

function parseReply(cursor: FlexibleCursor): [string, string][] {
  cursor.skipTags();
  cursor.take(4); // The throttle time.
  cursor.structs(() => [cursor.take(4), cursor.text(), cursor.take(4), cursor.text()]); // The brokers.
  cursor.text(); // The cluster's id.
  cursor.take(4); // The controller.
  return cursor.structs((): [string, string] => {
    cursor.take(2); // An error, which comes with an id of zeros.
    const name = cursor.text();
    const id = cursor.take(16)!.toString('hex');
    cursor.take(1); // Whether it is internal.
    cursor.structs(() => [cursor.take(14), ...[1, 2, 3].map(() => cursor.take(4 * cursor.length()))]); // The partitions.
    cursor.take(4); // The authorised operations.
    return [name, id];
  });
}

class FlexibleCursor extends Cursor {
  length(): number {
    return Math.max(0, this.unsigned() - 1);
  }

  text(): string {
    return String(this.take(this.length()));
  }

  structs<T>(readItem: () => T): T[] {
    return Array.from({ length: this.length() }, () => {
      const item = readItem();
      this.skipTags();
      return item;
    });
  }

  skipTags(): void {
    for (let left = this.unsigned(); left > 0; left--) {
      this.unsigned();
      this.take(this.unsigned());
    }
  }
}
