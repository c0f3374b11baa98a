// All of this derives from the logs: after a wipe the workers fill it again, and what they then repeat is harmless.
import { Table } from '../projections/core/table.ts';
import type { Database } from '../stores/postgres/database.ts';

const definition = `
  -- Where everyone lives of whom this region knows. With the version '', that is only hearsay.
  create table $table (
    user_id text collate "C" primary key, version text collate "C" not null default '',
    home_region text, -- Null: here, until a first location.
    home_since text, visiting text, visiting_since text collate "C",
    has_moved boolean not null default false,
    owes_history text collate "C", -- The version of a move whose history the new home has not been sent.
    erased_at_ms bigint
  );
  create index on $table (visiting, visiting_since) where visiting is not null;
  create index on $table (user_id) where owes_history is not null;

  create table requite.region_holders (
    user_id text collate "C", region text collate "C", card boolean not null, sent text,
    primary key (user_id, region)
  );

  -- Events that name someone whose home is not known, and those people once they have been asked for.
  create table requite.region_waiting (
    number bigint generated always as identity primary key, user_id text collate "C" not null,
    actor text collate "C", target text collate "C", type text, id text collate "C", "atMs" bigint, reason text,
    unique (user_id, actor, target, type, id, "atMs")
  );
  create table requite.region_asked (user_id text collate "C" primary key)`;

export function openTables(db: Database): Promise<void> {
  return new Table(db, 'region_people', definition).open();
}
