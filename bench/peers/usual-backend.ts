import { fileURLToPath } from 'node:url';
import pg from 'pg';
import type { Settings } from '../../stores/settings.ts';
import type { Env } from '../servers.ts';
import type { WorkerProcess } from '../worker-process.ts';
import { startProcess } from '../worker-process.ts';

export const usualConnections = 16;

/** Insert a row, then look for the reverse like. Its tables lie in the namespace's schema, and go with it. */
export class UsualBackend {
  readonly #pool: pg.Pool;

  constructor({ databaseUrl, namespace }: Settings) {
    this.#pool = new pg.Pool({
      connectionString: databaseUrl,
      max: usualConnections,
      options: `-c search_path=${namespace}_requite`,
    });
  }

  async createTables(): Promise<void> {
    await this.#pool.query(`
      create table usual_swipes (swiper text, swipee text, liked boolean not null, at timestamptz not null default now(),
        primary key (swiper, swipee));
      create table usual_matches (a text, b text, at timestamptz not null default now(), primary key (a, b))`);
  }

  /** Returns whether it made a match. The statements are prepared. */
  async swipe(swiper: string, swipee: string, liked: boolean): Promise<boolean> {
    const run = (name: string, text: string, values: unknown[]): Promise<pg.QueryResult> =>
      this.#pool.query({ name, text, values });
    await run(
      'swipe',
      'insert into usual_swipes values ($1, $2, $3) on conflict (swiper, swipee) do update set liked = true where excluded.liked',
      [swiper, swipee, liked],
    );
    if (!liked) return false;
    const answer = await run('answer', 'select from usual_swipes where swiper = $1 and swipee = $2 and liked', [
      swipee,
      swiper,
    ]);
    if (answer.rowCount === 0) return false;
    return (
      (await run('match', 'insert into usual_matches values ($1, $2) on conflict do nothing', [swiper, swipee].sort()))
        .rowCount === 1
    );
  }

  async hasMatched(one: string, other: string): Promise<boolean> {
    const text = 'select from usual_matches where a = $1 and b = $2';
    return (await this.#pool.query({ name: 'pair', text, values: [one, other].sort() })).rowCount === 1;
  }

  async pairs(): Promise<string[]> {
    return (await this.#pool.query(`select a || ' ' || b as pair from usual_matches`)).rows.map(({ pair }) => pair);
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}

export function startUsualServer(env: Env): WorkerProcess {
  return startProcess([process.execPath, fileURLToPath(new URL('./usual-server.js', import.meta.url))], env);
}
