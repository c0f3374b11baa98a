const multiplier = 0x5bd1e995;

/** The partition that Java's producer picks for a key: murmur2, made positive. */
export function partitionOf(key: Buffer, partitions: number): number {
  let hash = 0x9747b28c ^ key.length;
  const tailAt = key.length & ~3;
  for (let at = 0; at < tailAt; at += 4) {
    const word = Math.imul(key.readInt32LE(at), multiplier);
    hash = Math.imul(hash, multiplier) ^ Math.imul(word ^ (word >>> 24), multiplier);
  }
  if (tailAt < key.length) hash = Math.imul(hash ^ key.readUIntLE(tailAt, key.length - tailAt), multiplier);
  hash = Math.imul(hash ^ (hash >>> 13), multiplier);
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % partitions;
}
