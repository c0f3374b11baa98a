/** Returns a way to put every table back as it is now, in place, as a restored disk would: the timeline stays. */
export async function snapshot({ db }) {
  const tables = await db.query('select tablename as name from pg_tables where schemaname = $1', [db.schema]);
  await db.query(tables.map(({ name }) => `create table requite.old_${name} as table requite.${name}`).join(';'));
  const refill = ({ name }) =>
    `delete from requite.${name}; insert into requite.${name} overriding system value table requite.old_${name}`;
  return () => db.query(tables.map(refill).join(';'));
}
