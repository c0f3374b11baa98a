// The life of an edition: it is begun beside the one that serves, switched to, and in the end dropped.
import { isDeepStrictEqual } from 'node:util';
import type { Catalog, EditionRow } from './catalog.ts';
import type { Projection } from './projection.ts';

/** Goes on with an interrupted build if it has the same options. With none given, the options stay as they are. */
export async function beginEdition(catalog: Catalog, projection: Projection, given?: unknown): Promise<EditionRow> {
  catalog.refresh();
  const live = await catalog.rowOf(projection, 'live');
  const begun = await catalog.rowOf(projection, 'building');
  const options = JSON.parse(JSON.stringify(given ?? (begun ?? live)?.options ?? null));
  if (begun && isDeepStrictEqual(begun.options, options)) return begun;
  const number = Math.max(Math.floor(Date.now() / 1000), ((begun ?? live)?.number ?? 0) + 1);
  // Its storage first: the API writes to an edition as soon as it is listed.
  await catalog.modelOf(projection, { number, options }).storage.open();
  const [row] = await catalog.stores.db.query<EditionRow>(
    `insert into requite.editions (projection, state, number, options) values ($1, 'building', $2, $3)
     on conflict (projection, state) do update set number = excluded.number, options = excluded.options returning *`,
    [projection.name, number, JSON.stringify(options)],
  );
  return row!;
}

/** Switches all at once. Returns false if another rebuild has replaced one of them meanwhile. */
export function switchEditions(catalog: Catalog, rows: EditionRow[]): Promise<boolean> {
  return catalog.stores.db.transaction(async (sql) => {
    const given = [rows.map((row) => row.projection), rows.map((row) => row.number)];
    const ours = '(projection, number) in (select * from unnest($1::text[], $2::bigint[]))';
    if ((await sql.query(`select from requite.editions where ${ours} for update`, given)).length < rows.length)
      return false;
    await sql.query(
      `delete from requite.editions where state = 'live' and projection = any ($1) and not ${ours}`,
      given,
    );
    await sql.query(`update requite.editions set state = 'live' where ${ours}`, given);
    return true;
  });
}

/** Drops the tables and keys of editions that are not listed: replaced, abandoned, or forgotten in a wipe. */
export async function dropUnlistedEditions(catalog: Catalog, projections: readonly Projection[]): Promise<void> {
  const { db, redis } = catalog.stores;
  const justBegunSince = Date.now() / 1000 - 60; // Its row may be on its way.
  const rows = await db.query<EditionRow>('select * from requite.editions');
  const isUnlisted = (text: string): boolean => {
    const [, name, edition] = /^([a-z]+)_v\d+_([0-9a-z]+)(?::|$)/.exec(text) ?? [];
    if (!projections.some((projection) => projection.name === name)) return false;
    const number = Number.parseInt(edition!, 36);
    const own = rows.filter(({ projection }) => projection === name);
    const live = own.find(({ state }) => state === 'live')?.number ?? 0;
    return number < live || (number > live && number < justBegunSince && !own.some((row) => row.number === number));
  };
  const names = await db.query<{ name: string }>(
    'select tablename as name from pg_tables where schemaname = $1 union select worker from requite.checkpoints',
    [db.schema],
  );
  for (const { name } of names.filter(({ name }) => isUnlisted(name))) {
    await db.query(`drop table if exists requite.${name}; delete from requite.checkpoints where worker = '${name}'`);
  }
  for await (const keys of redis.scan(`${redis.prefix}*_v*`)) {
    await redis.remove(keys.filter((key) => isUnlisted(key.slice(redis.prefix.length))));
  }
}
