-- oldest_build: 4
-- From here on, two releases can run side by side.

-- On the last row: the schema version of the oldest build that can still work on this database.
alter table requite.migrations add oldest_build integer;

create function requite.accepts_build(given integer) returns boolean language plpgsql stable as $$
begin
  if exists (select from requite.migrations where oldest_build > given) then
    raise 'This build, of schema version %, is too old for the database. Upgrade Requite.', given using errcode = 'RQ002';
  end if;
  return true;
end $$;

-- The running processes, and what their builds know.
create table requite.processes (
  id uuid primary key,
  schema_version integer not null,
  projections jsonb not null, -- {"likes": [1, 2]}
  seen_at timestamptz not null,
  started_at_ms bigint, -- By its own clock, as in its Kafka client id.
  redis_seen_at timestamptz -- When it last wrote its key to Redis. Null if it uses none.
) with (fillfactor = 30);

-- The id that the schema registry gave each version of Requite's own Avro schemas.
create table requite.avro_schemas (
  kind text not null,
  version integer not null,
  id integer not null,
  primary key (kind, version)
);
insert into requite.avro_schemas select key, 1, value::integer from requite.engine, jsonb_each_text(schema_ids);
alter table requite.engine drop schema_ids;

-- Each edition says which version of its projection it holds. Format 1 left edition 0 unlisted, so it is listed now,
-- unless the namespace is being made in this very transaction.
alter table requite.editions add version integer not null default 1;
alter table requite.editions alter version drop default;
insert into requite.editions (projection, state, number, version)
select projection, 'live', 0, 1
from unnest('{blocks, matches, inbox, profiles, likes, seen, signals, feed}'::text[]) as projection
where exists (select from requite.migrations where applied_at <> now())
on conflict do nothing;

-- The last check of format 1, whose reader looks at no version and would go on showing people whom a later rule hides.
-- That reader reports an error of class 55 as UNAVAILABLE.
create or replace function requite.dealings(map_version bigint, keys bigint[], users text, floor jsonb)
returns table (type "char", actor text, target text, "atMs" bigint, id text, trace text)
language plpgsql stable as $$
begin
  raise 'this build of Requite is too old for the database. Upgrade it.' using errcode = '55000';
end $$;

-- The regions' tables, which format 1 made only where a region was set. All of them derive from the logs: after a wipe
-- the workers fill them again, and what they then repeat is harmless.

-- Where everyone lives of whom this region knows. With the version '', that is only hearsay.
create table if not exists requite.region_people (
  user_id text collate "C" primary key, version text collate "C" not null default '',
  home_region text, -- Null: here, until a first location.
  home_since text, visiting text, visiting_since text collate "C",
  has_moved boolean not null default false,
  owes_history text collate "C", -- The version of a move whose history the new home has not been sent.
  erased_at_ms bigint
);
create index if not exists region_people_visiting_visiting_since_idx
  on requite.region_people (visiting, visiting_since) where visiting is not null;
create index if not exists region_people_user_id_idx on requite.region_people (user_id) where owes_history is not null;

create table if not exists requite.region_holders (
  user_id text collate "C", region text collate "C", card boolean not null, sent text,
  primary key (user_id, region)
);

-- Events that name someone whose home is not known, and those people once they have been asked for.
create table if not exists requite.region_waiting (
  number bigint generated always as identity primary key, user_id text collate "C" not null,
  actor text collate "C", target text collate "C", type text, id text collate "C", "atMs" bigint, reason text,
  unique (user_id, actor, target, type, id, "atMs")
);
create table if not exists requite.region_asked (user_id text collate "C" primary key);
