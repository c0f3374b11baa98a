-- oldest_build: 6
-- Notes on likes, historical events, reports, and the queue of webhooks.
-- Bans are rows of pair_events whose actor is their target.

alter table requite.pair_events add note text, add historical boolean;
alter table requite.region_waiting add note text, add historical boolean;
alter table requite.erasures add historical boolean;
alter table requite.outbox add has_old_like boolean not null default false;

-- A line is the type's code, a or b for the actor, in capitals if it is historical, and the time; then the sequence number,
-- the match id, the trace and the event's id, with spaces between.
create or replace function requite.histories(firsts text, seconds text, forths bigint[], backs bigint[])
returns table (version integer, match_id uuid, matched_at_ms bigint, events text)
language plpgsql stable
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off as $$
declare
  any_erased boolean := exists (select from requite.erasures);
begin
  return query
  select announced.version, announced.match_id, announced.matched_at_ms, (
    select string_agg(type::text || case when historical then upper(side) else side end || at_ms::text || ' '
      || coalesce(sequence::text, '') || ' ' || coalesce(named, '') || ' ' || coalesce(trace, '') || ' ' || event_id, E'\n')
    from (
      select type, case when actor = a then 'a' else 'b' end as side, at_ms, event_id, trace, sequence,
        stored.match_id as named, historical
      from requite.pair_events as stored
      where direction in (forth, back) and ((actor = a and target = b) or (actor = b and target = a))
      union all
      select 'e', case when user_id = a then 'a' else 'b' end, at_ms, '', null, null, null, historical
      from requite.erasures where any_erased and user_id in (a, b)
    ) as event
  )
  from unnest(string_to_array(firsts, E'\n'), string_to_array(seconds, E'\n'), forths, backs)
    with ordinality as given (a, b, forth, back, place)
  left join lateral (select * from requite.pairs where user_a = a and user_b = b limit 1) as announced on true
  order by place;
end $$;

drop function requite.events_by_direction;
create function requite.events_by_direction(build integer, map_version bigint, keys bigint[], users text, low_watermark jsonb)
returns table (type "char", actor text, target text, "atMs" bigint, id text, trace text, sequence bigint, "matchId" text,
  note text, historical boolean)
language plpgsql stable set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off
  set jit = off as $$
begin
  return query
  select event.type, event.actor, event.target, at_ms, event_id, event.trace, event.sequence, event.match_id, event.note,
    event.historical
  from requite.pair_events as event where direction = any (keys)
  union all
  select 'e', user_id, user_id, at_ms, '', null, null, null, null, null
  from requite.erasures where user_id = any (string_to_array(users, E'\n'))
  union all
  select '.', '', '', 0, '', null, null, null, null, null from requite.engine_state
  where requite.accepts_build(build) and requite.accepts_map(map_version) and phase = 'live'
    and (low_watermark is null or not exists (
      select from jsonb_each_text(low_watermark) left join requite.checkpoints on worker = 'matcher' and partition = key
      where coalesce(next_offset, 0) < value::bigint
    ));
end $$;

-- Each edition of `blocks` gets its table of reports.
do $$
declare
  name text;
begin
  for name in
    select relname || '_reports' from pg_class
    where relkind = 'r' and relname ~ '^blocks_v1_\d+$'
      and relnamespace = (select relnamespace from pg_class where oid = 'requite.engine'::regclass)
  loop
    execute format('create table requite.%1$I (
        id uuid primary key, actor text collate "C", target text collate "C", at_ms bigint, reason text, text text,
        resolved_at_ms bigint
      );
      create index on requite.%1$I (at_ms, id) where resolved_at_ms is null;
      create index on requite.%1$I (actor);
      create index on requite.%1$I (target)', name);
  end loop;
end $$;

-- The webhooks that are not delivered yet. Those with the same two users go one at a time, by number.
create table requite.webhooks (
  number bigint generated always as identity primary key,
  id uuid not null unique, -- Its `webhook-id`.
  type text not null,
  user_a text collate "C" not null,
  user_b text collate "C" not null, -- For a ban, the same as user_a.
  at_ms bigint not null,
  data json not null,
  partition text collate "C" not null,
  "offset" bigint not null,
  queued_at timestamptz not null default now(),
  due_at timestamptz default now(), -- During a try, when that is given up for lost. Null once it has failed for good.
  tries integer not null default 0,
  error text,
  failed_at timestamptz -- It stays when the webhook is sent again.
);
create index on requite.webhooks ((tries > 0), due_at) where due_at is not null;
create index on requite.webhooks (user_a, user_b, number) where due_at is not null;
create index on requite.webhooks (number) where due_at is null;

-- Null where the server has no WAL functions, as on Aurora, or this role may not call them.
create function requite.flushed_lsn() returns pg_lsn language plpgsql as $$
begin
  return pg_current_wal_flush_lsn();
exception when others then
  if pg_is_in_recovery() then raise; end if;
  return null;
end $$;

-- With no timeline to go by, any start of the server may have been a failover or a restore.
create or replace function requite.identity() returns text language plpgsql as $$
begin
  return (select system_identifier from pg_control_system())
    || '/' || left(pg_walfile_name(pg_current_wal_lsn()), 8)
    || '/' || 'requite.engine'::regclass::oid;
exception when others then
  if pg_is_in_recovery() then raise; end if;
  return 'started ' || extract(epoch from pg_postmaster_start_time()) || '/' || 'requite.engine'::regclass::oid;
end $$;
