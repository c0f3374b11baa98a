-- Ids are compared bytewise (collate "C"). Times are epoch milliseconds.

-- One row: whether this database can be trusted, and how far its outbox has been relayed.
create table requite.engine (
  only_row boolean primary key default true check (only_row),
  -- New with every recovery. A replica with another generation follows another history.
  generation uuid not null default gen_random_uuid(),
  identity text not null default '',
  phase text not null default 'unverified' check (phase in ('unverified', 'replaying', 'live', 'joining')),
  -- The offsets that the matcher must reach before 'replaying' turns 'live'.
  replay_targets jsonb not null default '{}',
  relay_token uuid,
  last_batch bigint not null default 0,
  -- The ids that the schema registry gave Requite's own schemas.
  schema_ids jsonb
);
insert into requite.engine default values;

-- Changes with a promotion or point-in-time restore (the timeline), and with a restored dump (the rest).
create function requite.identity() returns text language plpgsql as $$
begin
  return (select system_identifier from pg_control_system())
    || '/' || left(pg_walfile_name(pg_current_wal_lsn()), 8)
    || '/' || 'requite.engine'::regclass::oid;
end $$;

create view requite.engine_state as
  select generation, case when identity = requite.identity() then phase else 'unverified' end as phase,
    replay_targets, relay_token, last_batch
  from requite.engine;

-- One row: which shard this is, and its copy of the map from buckets to shards.
create table requite.shard_map (
  shard integer not null,
  version bigint not null,
  map jsonb not null,
  only_row boolean primary key default true check (only_row)
);

-- Fails a statement that was routed by an outdated map. Being stable, it judges by the statement's own snapshot.
create function requite.accepts_map(given bigint) returns boolean language plpgsql stable as $$
begin
  if exists (select from requite.shard_map where version > given) then
    raise 'the shard map has changed' using errcode = 'RQ001';
  end if;
  return true;
end $$;

create table requite.checkpoints (
  worker text not null,
  partition text not null, -- topic:number
  next_offset bigint not null,
  primary key (worker, partition)
) with (fillfactor = 30);

-- Every event that the pair rule needs, but for erasures, in the shard of its actor. Passes never come here.
create table requite.pair_events (
  direction bigint not null, -- A hash of the actor, then one of the target.
  fingerprint bigint not null, -- A hash of the people, type and id.
  at_ms bigint not null,
  type "char" not null, -- l like, s super_like, r rewind, b block, u unblock, m unmatch
  actor text collate "C" not null,
  target text collate "C" not null,
  event_id text collate "C" not null,
  trace text, -- The record's traceparent, which a match that it causes carries on.
  primary key (direction, fingerprint)
);

-- As functions, these keep their plans even behind a pooler, and keep to the index however large a batch is.
create function requite.stored_directions(keys bigint[]) returns setof bigint
language plpgsql stable set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off as $$
begin
  return query select direction from requite.pair_events where direction = any (keys);
end $$;

create table requite.erasures (
  user_id text collate "C" primary key,
  at_ms bigint not null
);

-- What was last announced of each pair that ever matched.
create table requite.pairs (
  user_a text collate "C" not null,
  user_b text collate "C" not null,
  version integer not null,
  match_id uuid, -- Null while no match stands.
  matched_at_ms bigint,
  primary key (user_a, user_b)
);
create index on requite.pairs (user_b);

-- All that is stored of each pair, for the pair rule. `forths` and `backs` are the keys of its two directions.
create function requite.histories(firsts text, seconds text, forths bigint[], backs bigint[])
returns table (version integer, match_id uuid, matched_at_ms bigint, events text)
language plpgsql stable set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off as $$
declare
  any_erased boolean := exists (select from requite.erasures);
begin
  return query
  select announced.version, announced.match_id, announced.matched_at_ms, (
    select string_agg(type::text || case when by_a then 'a' else 'b' end || at_ms::text || ' ' || coalesce(trace, '')
      || ' ' || event_id, E'\n') from (
      select type, actor = a as by_a, at_ms, event_id, trace from requite.pair_events
      where direction in (forth, back) and ((actor = a and target = b) or (actor = b and target = a))
      union all
      select 'e', user_id = a, at_ms, '', null from requite.erasures where any_erased and user_id in (a, b)
    ) as event
  )
  from unnest(string_to_array(firsts, E'\n'), string_to_array(seconds, E'\n'), forths, backs)
    with ordinality as given (a, b, forth, back, place)
  left join lateral (select * from requite.pairs where user_a = a and user_b = b limit 1) as announced on true
  order by place;
end $$;

create table requite.outbox (
  id bigint generated always as identity primary key,
  batch bigint,
  user_a text collate "C" not null,
  user_b text collate "C" not null,
  version integer not null,
  type text not null,
  match_id uuid not null,
  reason text,
  at_ms bigint not null,
  -- The time of the match that stood before this event, if one did. A recovery undoes the event with it.
  previous_matched_at_ms bigint,
  trace text
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);

-- Pairs whose settling waits for a recovery or a move to end. One may be noted twice.
create table requite.unsettled (
  id bigint generated always as identity primary key,
  user_a text collate "C" not null,
  user_b text collate "C" not null
);

create table requite.workers (
  id uuid primary key,
  name text not null,
  state text not null,
  per_second real not null,
  error text,
  shards integer, -- How many its settings name.
  seen_at timestamptz not null
) with (fillfactor = 30);
