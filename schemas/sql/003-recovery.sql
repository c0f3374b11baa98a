-- The id that Kafka gave each topic, by which one that was deleted and made again is known.
alter table requite.engine add topic_ids jsonb not null default '{}';

-- The dead letters that were sent back. Losing this table is harmless: a second redrive makes the same event.
create table requite.redriven (letter text primary key);

-- What the reconciler has mended, per hour.
create table requite.repairs (
  hour timestamptz primary key,
  count bigint not null
);
