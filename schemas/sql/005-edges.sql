-- oldest_build: 5
-- What orders events with the same time, holds on profiles, and erasure numbers that are never used twice.

-- Until `requite migrate` has applied these rules to the records of format 1, nothing else may run.
alter table requite.engine add owes_new_rules boolean not null default false;
update requite.engine set owes_new_rules = exists (select from requite.migrations where applied_at <> now());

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
