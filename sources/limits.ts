export const sourceLimits = {
  rereadRecords: 1_000, // Read again after a restart, and not published: what a record means can depend on those just before it.
  recentPairs: 20_000, // Whose last event's time is remembered, to keep a delete and the insert after it in order.
  topicCheckMs: 3_000, // How soon a topic that appears, is made anew or gains partitions is noticed.
  recommitMs: 3_600_000, // Kafka forgets an offset that has not been committed for 7 days.
  paceMs: 20, // Between transactions, each of which costs the brokers several writes.
  unknownSchemaMs: 10_000, // For how long the registry is believed that it lacks a schema.
  schemas: 1_000,
  warnings: 100, // Kinds of flaw that are logged, each once.
} as const;
