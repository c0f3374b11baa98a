import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Database } from '../../stores/postgres/database.ts';
import { resolveSettings } from '../../stores/settings.ts';
import { sleep } from '../../stores/timing.ts';
import { freePort, host } from '../../tools/local-stack/ports.ts';
import { postgresUser } from '../../tools/local-stack/postgres-user.ts';
import { runTool } from '../../tools/local-stack/run-tool.ts';
import { flatOut, type Run } from '../load.ts';
import { inStretches, type Population, profileOf } from './population.ts';

const tables = `
  create extension postgis;
  create unlogged table people (id integer, name text, born date, bio text, photos text[], gender text, seeking text[],
    age_min integer, age_max integer, place geography(point), active_at timestamptz);
  create unlogged table swipes (swiper integer, swipee integer)`;

const indexes = `
  alter table people add primary key (id);
  create index on people using gist (place);
  create index on swipes (swiper, swipee);
  analyze`;

/** The same people as the feed, ranked by recency and nearness. The asker comes as values, which plans best. */
const feedQuery = `
  select id, name, date_part('year', age(born)) as age, bio, photos, st_distance(place, $2, false) / 1000 as km
  from people
  where st_dwithin(place, $2::geography, 50000, false) and id <> $1 and active_at > now() - interval '30 days'
    and (cardinality($3::text[]) = 0 or gender = any ($3)) and (cardinality(seeking) = 0 or $4 = any (seeking))
    and born <= (current_date - make_interval(years => $5))::date
    and born > (current_date - make_interval(years => $6 + 1))::date
    and date_part('year', age($7::date)) between age_min and age_max
    and not exists (select from swipes where swiper = $1 and swipee = id)
  order by 0.3 * 0.5 ^ (date_part('epoch', now() - active_at) / 172800) + 0.25 / (1 + st_distance(place, $2, false) / 1000) desc
  limit 20`;

const pointOf = (user: number): string => {
  const { lat, lng } = profileOf(user).location!;
  return `POINT(${lng} ${lat})`;
};

/** Undefined unless Debian's PostgreSQL is installed with PostGIS. */
export function postgisBinDir(): string | undefined {
  const versions = existsSync('/usr/lib/postgresql') ? readdirSync('/usr/lib/postgresql') : [];
  const version = versions.find((one) => existsSync(`/usr/share/postgresql/${one}/extension/postgis.control`));
  return version && `/usr/lib/postgresql/${version}/bin`;
}

export function timePostgis(binDir: string, population: Population, seconds: number, runs: number): Promise<Run[]> {
  return withServer(binDir, async (db) => {
    await fill(db, population);
    const ask = (turn: number): Promise<unknown> => {
      const asker = turn % population.askers;
      const { seeking, gender, age_min, age_max, birth_date } = profileOf(asker);
      return db.query(feedQuery, [asker, pointOf(asker), seeking, gender, age_min, age_max, birth_date]);
    };
    const results: Run[] = [];
    for (let run = 0; run < runs; run++) results.push(await flatOut(4, seconds, ask));
    return results;
  });
}

async function fill(db: Database, population: Population): Promise<void> {
  const copy = (table: string, rows: string[]): Promise<unknown> =>
    db.copy(`copy ${table} from stdin`, Buffer.from(`${rows.join('\n')}\n`), 'select');
  const rowOf = (user: number): string => {
    const { name, birth_date, bio, photos, gender, seeking, age_min, age_max, location } = profileOf(user);
    const point = `POINT(${location!.lng} ${location!.lat})`;
    const activeAt = new Date(Date.now() - (user % 480) * 3_600_000);
    return [
      user,
      name,
      birth_date,
      bio,
      `{${photos}}`,
      gender,
      `{${seeking}}`,
      age_min,
      age_max,
      point,
      activeAt.toISOString(),
    ].join('\t');
  };
  await db.query(tables);
  await inStretches(population.size, 10_000, (users) => copy('people', users.map(rowOf)));
  await inStretches(population.askers, 20, (askers) =>
    copy(
      'swipes',
      askers.flatMap((asker) => population.swipesOf(asker).map((swipe) => `${swipe.swiper_id}\t${swipe.swipee_id}`)),
    ),
  );
  await db.query(indexes);
}

async function withServer<T>(binDir: string, work: (db: Database) => Promise<T>): Promise<T> {
  const dir = await mkdtemp(join(tmpdir(), 'requite-postgis-'));
  try {
    const user = postgresUser(binDir, tmpdir());
    const port = await freePort();
    user.own(dir);
    const creation = ['--username=requite', '--auth=trust', '--encoding=UTF8', '--locale=C', '--no-sync'];
    await runTool(user.invoke('initdb', '-D', dir, ...creation), dir, 'create the PostGIS database');
    const options = [`listen_addresses=${host}`, 'unix_socket_directories=', 'shared_buffers=512MB', 'work_mem=32MB'];
    options.push('maintenance_work_mem=256MB', 'jit=off', 'fsync=off', 'max_parallel_workers_per_gather=0');
    const { argv, ...ids } = user.invoke(
      'postgres',
      '-D',
      dir,
      '-p',
      String(port),
      ...options.map((one) => `--${one}`),
    );
    const server = spawn(argv[0]!, argv.slice(1), { ...ids, cwd: dir, stdio: 'ignore' });
    const exited = once(server, 'exit');
    const db = new Database(`postgres://requite@${host}:${port}/postgres`, resolveSettings({}), 600_000);
    try {
      while (!(await db.query('select').catch(() => false))) {
        if (server.exitCode !== null) throw new Error('The PostGIS server did not start.');
        await sleep(100);
      }
      return await work(db);
    } finally {
      await db.close();
      server.kill('SIGQUIT');
      await exited;
    }
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}
