/** The fault is in the batch's bytes, so trying again can't help. The message becomes a dead letter's reason. */
export class UnreadableBatch extends Error {}

export function corruptBatch(what: string): UnreadableBatch {
  return new UnreadableBatch(`the record batch is corrupt: ${what}`);
}
