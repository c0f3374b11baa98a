-- Which edition of each projection serves, and which is being built beside it. With no row, edition 0 serves.
create table requite.editions (
  projection text not null,
  state text not null check (state in ('live', 'building')),
  number bigint not null, -- Epoch seconds, so that none is used twice, even after a wipe.
  options jsonb,
  primary key (projection, state)
);

-- Erasures are stored one transaction at a time, so their numbers commit in order.
alter table requite.erasures
  add number bigint generated always as identity unique,
  add purged boolean not null default false;
create index on requite.erasures (number) where not purged;

-- The last check before people are shown: the events under some keys, and the erasures of some users. One more row, of
-- type '.', says that the shard is live and not below `floor`. Most strangers have no events, so this is little more
-- than an index scan.
create function requite.dealings(map_version bigint, keys bigint[], users text, floor jsonb)
returns table (type "char", actor text, target text, "atMs" bigint, id text, trace text)
language plpgsql stable set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off
  set jit = off as $$
begin
  return query
  select event.type, event.actor, event.target, at_ms, event_id, event.trace
  from requite.pair_events as event where direction = any (keys)
  union all
  select 'e', user_id, user_id, at_ms, '', null from requite.erasures where user_id = any (string_to_array(users, E'\n'))
  union all
  select '.', '', '', 0, '', null from requite.engine_state
  where requite.accepts_map(map_version) and phase = 'live' and (floor is null or not exists (
    select from jsonb_each_text(floor) left join requite.checkpoints on worker = 'matcher' and partition = key
    where coalesce(next_offset, 0) < value::bigint
  ));
end $$;
