-- oldest_build: 6
-- Notes on likes, historical events, reports, and the queue of webhooks.
-- Bans are rows of pair_events whose actor is their target.

alter table requite.region_waiting add note text, add historical boolean;
alter table requite.erasures add historical boolean;
alter table requite.outbox add has_old_like boolean not null default false;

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
