-- oldest_build: 7
-- People are named by keys of 64 bits, as stores/user-key.ts makes them.

-- Whose each key is, on that user's shard. The projections fill it, and the purge of an erased user takes their row.
create table requite.names (
  owner bigint primary key,
  user_id text collate "C" not null
);

alter table requite.pair_events rename to format1_pair_events;
alter index requite.pair_events_pkey rename to format1_pair_events_pkey;

-- Every event that the pair rule needs, but for erasures, in the shard of its actor. Passes never come here.
-- What is absent is empty, not null: one null would make a row 8 bytes longer.
create table requite.pair_events (
  direction bigint not null, -- A hash of the actor, then one of the target.
  fingerprint bigint not null, -- Tells the event from the others of its direction.
  at_ms bigint not null,
  actor bigint not null,
  target bigint not null,
  sequence bigint,
  type "char" not null, -- As in streams/matcher/type-codes.ts.
  event_id text collate "C" not null, -- Empty if the fingerprint holds it.
  trace text not null default '', -- The record's traceparent, which a match that it causes carries on.
  match_id text collate "C" not null default '',
  note text not null default '',
  historical boolean not null default false
);

-- The id of such a row. streams/matcher/event-keys.ts has the layout.
create function requite.event_id(stored text, fingerprint bigint) returns text language sql immutable
return case when stored = '' then '~' || to_hex(fingerprint & ((1::bigint << 44) - 1)) else stored end;

create function requite.format1_key(bucket bigint, id text) returns bigint language sql immutable
return (bucket << 54) | (('x' || left(encode(sha256(convert_to(id, 'UTF8')), 'hex'), 16))::bit(64)::bigint & ((1::bigint << 54) - 1));

insert into requite.pair_events (direction, fingerprint, at_ms, actor, target, type, event_id, trace)
select direction, fingerprint, at_ms, requite.format1_key(direction >> 42, actor),
  requite.format1_key((direction >> 16) & 1023, target), type, event_id, coalesce(trace, '')
from requite.format1_pair_events;

drop function requite.format1_key;
alter table requite.pair_events add primary key (direction, fingerprint);

-- What a purge finds by its target. A bare like says nothing once that has no name, and indexing it would slow every swipe.
create index on requite.pair_events (target) where note <> '' or type not in ('l', 's');

-- Otherwise `requite migrate` drops it, once it has taken the names that the log no longer has.
do $$
begin
  if not exists (select from requite.engine where owes_new_rules) then drop table requite.format1_pair_events; end if;
end $$;

-- All that is stored of each pair, for the pair rule. `forths` and `backs` are the keys of its two directions.
-- A line is the type's code, a or b for the actor, in capitals if it is historical, and the time; then the sequence number,
-- the match id, the trace and the event's id, with spaces between.
drop function requite.histories;
create function requite.histories(firsts text, seconds text, first_keys bigint[], second_keys bigint[], forths bigint[], backs bigint[])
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
      select type, case when actor = a_key then 'a' else 'b' end as side, at_ms,
        requite.event_id(event_id, fingerprint) as event_id, trace, sequence, stored.match_id as named, historical
      from requite.pair_events as stored
      where direction in (forth, back) and ((actor = a_key and target = b_key) or (actor = b_key and target = a_key))
      union all
      select 'e', case when user_id = a then 'a' else 'b' end, at_ms, '', null, null, null, historical
      from requite.erasures where any_erased and user_id in (a, b)
    ) as event
  )
  from unnest(string_to_array(firsts, E'\n'), string_to_array(seconds, E'\n'), first_keys, second_keys, forths, backs)
    with ordinality as given (a, b, a_key, b_key, forth, back, place)
  left join lateral (select * from requite.pairs where user_a = a and user_b = b limit 1) as announced on true
  order by place;
end $$;

-- The last check before people are shown: the events under some directions, and the erasures of some users, who are named
-- by id. One more row, of type '.', says that the shard is live and not below the low watermark. Most strangers have no
-- events, so this is little more than an index scan.
create function requite.events_by_direction(build integer, map_version bigint, keys bigint[], users text, low_watermark jsonb)
returns table (type "char", actor text, target text, "atMs" bigint, id text, trace text, sequence bigint, "matchId" text,
  note text, historical boolean)
language plpgsql stable set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off
set jit = off as $$
begin
  return query
  select event.type, event.actor::text, event.target::text, at_ms, requite.event_id(event_id, fingerprint), event.trace,
    event.sequence, event.match_id, event.note, event.historical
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
