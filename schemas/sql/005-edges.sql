-- oldest_build: 5
-- What orders events with the same time, holds on profiles, and erasure numbers that are never used twice.

-- Until `requite migrate` has applied these rules to the records of format 1, nothing else may run.
alter table requite.engine add owes_new_rules boolean not null default false;
update requite.engine set owes_new_rules = exists (select from requite.migrations where applied_at <> now());

alter table requite.pair_events add sequence bigint, add match_id text collate "C";
alter table requite.region_waiting add sequence bigint, add "matchId" text;
alter table requite.outbox add historical boolean not null default false;

-- Numbers that a restore gave out again would be skipped by whoever had read up to them. So they follow the clock.
create sequence requite.erasure_numbers;
select setval('requite.erasure_numbers', coalesce(max(number), 1)) from requite.erasures;
alter table requite.erasures alter number drop identity;
alter table requite.erasures alter number set default setval(
  'requite.erasure_numbers',
  greatest(nextval('requite.erasure_numbers'), (extract(epoch from clock_timestamp()) * 1000000)::bigint)
);

-- For a rewind of a swipe on someone erased, which is remembered without their id.
create index on requite.erasures (md5(user_id));

-- Each partition and key under which profile-events holds a user's records. Compaction keeps the last one there, so
-- where that is refused, outdated or of someone erased, another is due. The table derives from the log.
create table requite.profile_places (
  user_id text collate "C",
  partition integer,
  key_hex text collate "C", -- Empty for the id itself.
  last_offset bigint not null, -- When `is_due` last changed, or was confirmed.
  is_due boolean not null,
  primary key (user_id, partition, key_hex)
);
create index on requite.profile_places (user_id) where is_due;

-- The projections of format 1 that must serve at once take their new columns in place.
do $$
declare
  edition regclass;
  name text;
begin
  for edition, name in
    select oid, relname from pg_class
    where relkind = 'r' and relnamespace = (select relnamespace from pg_class where oid = 'requite.engine'::regclass)
  loop
    if name ~ '^blocks_v1_' then
      execute format('alter table %1$s add sequence bigint;
        create index on %1$s (actor, "atMs" desc, target) where type = ''block''', edition);
    elsif name ~ '^profiles_v1_' then
      execute format('alter table %1$s add basis text collate "C", add under_age text collate "C", add refused text collate "C";
        update %1$s set basis = left(version, 27) where profile is not null;
        create index on %1$s (user_id) where under_age is not null', edition);
    elsif name ~ '^inbox_v1_' then
      execute format('alter table %1$s add stored_at_ms bigint, add event_id text collate "C";
        update %1$s set stored_at_ms = at_ms;
        create unique index on %1$s (user_id, other, kind, event_id) where event_id is not null;
        create index on %1$s (user_id, other, stored_at_ms, "offset")', edition);
    end if;
  end loop;
end $$;
