const megabyte = 1024 * 1024;

/**
 * The bounds on reading one record batch. Those that park a record decide what counts, so a change to one of them makes
 * a replay differ from the live run.
 */
export const batchLimits = {
  wholeBytes: 8 * megabyte, // Up to this a batch is inflated in one go. Producers close theirs at 1 MB by default.
  pieceBytes: 64 * 1024, // Holds under 10,000 of the smallest records, which is how far a read may pass its share.
  gzipInputBytes: 2 * 1024, // Deflate packs 1,032 bytes into one at best, so a step gives 2 MB at most.
  // A large batch's share of one read. It is half of a full one, since other partitions are read beside it.
  shareRecords: 20_000,
  shareBytes: 8 * megabyte,

  // Beyond these, records are parked.
  recordBytes: 32 * megabyte, // A record is held whole, and must fit into a dead letter.
  recordHeaders: 10_000, // A header takes 2 bytes in a batch, and a hundred times that once it is read.
  inflatedBytes: 1024 * megabyte, // Bounds the time for which one batch holds up its partition.
  parkedRecords: 32, // Of one batch, one by one. Each repeats the batch's bytes, so the next takes the rest with it.
  snappyWindowBytes: 16 * megabyte, // A power of two. Java's and librdkafka's snappy look back 64 KB at most.
  zstdWindowBytes: 128 * megabyte, // What level 22 asks for, and the most that libzstd reads by default.
} as const;
