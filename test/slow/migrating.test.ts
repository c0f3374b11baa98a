import { expect, test } from 'vitest';
import { blocksOf, newProject } from '../support/manual.ts';
import { needs, run } from '../support/tools.ts';
import { newWorld } from '../support/world.ts';

const rows = `
  insert into users select id, 'User ' || id, '1995-04-12', 'woman', '{woman,"non binary"}', E'Two\\nlines', 38.72, -9.14, id = 5, id = 8, 'x@y.test'
    from generate_series(1, 10) as id;
  insert into likes (from_user, to_user, kind, created_at) values
    (1, 2, 1, '2023-01-01'), (2, 1, 2, '2023-01-02'), (3, 4, 1, '2023-01-01'), (4, 3, 1, '2023-01-02'),
    (5, 6, 1, '2023-01-01'), (6, 5, 1, '2023-01-02'), (7, 8, 1, '2023-01-01'), (8, 7, 0, '2023-01-02');
  insert into matches (user1_id, user2_id, created_at, unmatched_at) values
    (1, 2, '2023-01-02', null), (3, 4, '2023-01-02', '2023-02-01'), (5, 6, '2023-01-02', null), (9, 10, '2022-01-01', null);
  insert into blocks (blocker_id, blocked_id, created_at) values (6, 5, '2023-03-01')`;

test("the manual's commands take an app from its tables to a cut-over, and back out", async (context) => {
  needs(context, 'psql');
  const [world, elsewhere] = await Promise.all([newWorld(), newWorld()]);
  // The app's tables lie in the namespace's schema, and so go with it.
  const APP_DB = `${world.settings.databaseUrl}?options=-csearch_path%3D${world.db.schema}`;
  const env = { ...world.env, APP_DB, NEW_NAMESPACE: elsewhere.settings.namespace, npm_config_offline: 'true' };
  const options = { cwd: newProject(), env };
  const sql = (text: string) => run(['psql', APP_DB, '-At', '-v', 'ON_ERROR_STOP=1', '-c', text]);
  await sql(blocksOf('migrating', ['sql'])[0].code + rows);

  const printed = [];
  for (const { code } of blocksOf('migrating')) printed.push(await run(['sh', '-ec', code], options));
  const [rehearsal, history, differences] = printed;
  expect(rehearsal).toMatch(/Would publish 10 profiles and reject 0 rows.*"super_like".*Would publish 8 swipes/s);
  expect(history).toContain('Standing matches: 2.');
  expect(differences).toBe('');
  expect((await world.matchEvents()).map(({ historical }) => historical)).not.toContain(undefined);
  expect(await sql('select user_a, user_b, matched_at::date from matches_back order by 1')).toBe(
    '1|2|2023-01-02\n10|9|2022-01-01\n',
  );
  expect(await elsewhere.matches()).toEqual(await world.matches());
});
