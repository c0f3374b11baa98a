// A broker lists aborted transactions in the order of their ends, and kafkajs takes that for the order of their starts.
// So its consumer hands over aborted records where one producer's transaction lay inside another's.
import Broker from 'kafkajs/src/broker/index.js';
import { onTestFinished } from 'vitest';

/** Has kafkajs sort that list, as Java's consumer does, until the test ends. */
export function fixAbortOrder() {
  const { fetch } = Broker.prototype;
  Broker.prototype.fetch = async function (request) {
    const reply = await fetch.call(this, request);
    for (const { abortedTransactions } of reply.responses.flatMap(({ partitions }) => partitions)) {
      abortedTransactions?.sort((one, other) => one.firstOffset - other.firstOffset);
    }
    return reply;
  };
  onTestFinished(() => {
    Broker.prototype.fetch = fetch;
  });
}
