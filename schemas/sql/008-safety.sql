-- oldest_build: 7
-- It only adds tables, so format 2 runs beside it.

-- Who is signed in to the dashboard, by the SHA-256 of the cookie.
create table requite.admin_sessions (
  digest bytea primary key,
  expires_at timestamptz not null
);

-- The ids that share a key of 64 bits, on shard 0. None of them is served or shown.
create table requite.key_collisions (
  owner bigint not null,
  user_id text collate "C" primary key
);

-- No webhook is sent before this time, since the receiver has answered 429. It has one row at most.
create table requite.webhook_pause (
  is_only_row boolean primary key default true check (is_only_row),
  until timestamptz not null
);
