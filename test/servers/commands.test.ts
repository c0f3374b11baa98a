import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { explain } from '../../reads/explain.ts';
import { pairOf } from '../../schemas/pair.ts';
import { block, erase, like, rewind, superLike, timeAt, unblock, unmatch } from '../support/events.ts';
import { handMatcher } from '../support/interleaving.ts';
import { patiently } from '../support/kafka.ts';
import { distDir } from '../support/processes.ts';
import { newWorld, setUpOnce } from '../support/world.ts';

const roles = ['matcher', 'relay'];

async function shell() {
  const world = await newWorld();
  const run = (...args: string[]) => world.spawn(args).exited;
  async function output(...args: string[]) {
    const { code, stdout, stderr } = await run(...args);
    expect(code, stderr).toBe(0);
    return stdout;
  }
  const json = async (...args: string[]) => JSON.parse(await output(...args, '--json'));
  const dir = mkdtempSync(join(tmpdir(), 'requite-commands-'));
  world.atEnd(() => rmSync(dir, { recursive: true }));
  return { world, run, output, json, dir };
}

const failure = (code: number, text: string) => ({ code, stdout: '', stderr: expect.stringContaining(text) });

type Shell = Awaited<ReturnType<typeof shell>>;

let world: Shell['world'];
let run: Shell['run'];
let output: Shell['output'];
let json: Shell['json'];
let dir: string;

async function openShell() {
  ({ world, run, output, json, dir } = await shell());
}

describe('usage', () => {
  setUpOnce(openShell);

  test('--help lists the commands', async () => {
    expect(await output('--help')).toMatch(/ run .* import .* matches .* status .* explain .* migrate /s);
  });

  test("a command's --help lists its options", async () => {
    expect(await output('import', '--help')).toMatch(/^Usage: requite import .*--rejects/s);
  });

  test.for([
    ['an unknown option', ['matches', '--colour'], '--colour'],
    ['an unknown role', ['run', 'juggler'], 'no role named juggler'],
    ['one user as a pair', ['explain', 'ana', 'ana'], 'two different users'],
    ['an invalid user id', ['matches', '--user', 'a b'], 'holds a space'],
  ] as const)('%s exits with 2 and names the mistake', async ([, args, words]) => {
    expect(await run(...args)).toEqual(failure(2, words));
  });

  test('bad settings exit with 2, and are all named', async () => {
    const badSettings = await world.spawn(['run', ...roles], { REQUITE_PARTITIONS: 'many', REQUITE_FENSE: 'no' })
      .exited;
    expect(badSettings).toEqual(failure(2, 'REQUITE_PARTITIONS must be'));
    expect(badSettings.stderr).toContain('REQUITE_FENSE is not a setting');
  });
});

describe('with no schema', () => {
  setUpOnce(openShell);
  beforeEach(async () => {
    await world.db.query(`drop schema if exists "${world.db.schema}" cascade`);
  });

  test('a command that only reads fails, and sets up nothing', async () => {
    expect(await run('matches')).toEqual(failure(1, 'has no schema'));
    expect(await world.db.query('select from pg_namespace where nspname = $1', [world.db.schema])).toEqual([]);
  });

  test('migrate sets up the namespace, once', async () => {
    const { from, to } = await json('migrate');
    expect([from, await output('migrate')]).toEqual([0, `The database is at version ${to} already.\n`]);
    expect(await json('matches')).toEqual([]);
  });
});

describe('after an import from stdin', () => {
  const pairs = [
    ['+1x', '=SUM(A1)'],
    ['-7', '@ben'],
    ['a,"b', 'ana'],
  ];
  let rejects: string;
  let imported;
  let matches;

  setUpOnce(async () => {
    await openShell();
    const rows = [...pairs.flatMap(([a, b]) => [like(a, b, 1), like(b, a, 2)]), like('ana', 'ana', 3)];
    rejects = join(dir, 'rejects.csv');
    const input = rows.map((row) => JSON.stringify(row)).join('\n');
    imported = await world.spawn(['import', '-', '--wait', '--rejects', rejects], {}, input).exited;
    matches = await json('matches');
  });

  test('it has counted swipes, rejected rows and matches', () => {
    expect(imported).toEqual({
      code: 0,
      stdout: expect.stringMatching(/^Published 6 swipes and rejected 1 rows?\. Standing matches: 3\.\n$/),
      stderr: expect.stringContaining('Line 7: '),
    });
  });

  test('the rejects file gives the line and the reason', () => {
    expect(readFileSync(rejects, 'utf8')).toMatch(/^line,reason\n7,.+\n$/);
  });

  test('matches --json gives the ids as they are', () => {
    expect(matches.map(({ user_a, user_b }) => [user_a, user_b])).toEqual(pairs);
  });

  test('matches gives CSV with no cell that a spreadsheet would run', async () => {
    const cells = [`'+1x,'=SUM(A1)`, `-7,'@ben`, '"a,""b",ana'];
    const lines = matches.map(({ match_id }, index) => `${match_id},${cells[index]},${timeAt(2)}\n`);
    expect(await output('matches')).toBe(`match_id,user_a,user_b,matched_at\n${lines.join('')}`);
  });

  test("matches --user gives only that user's", async () => {
    expect(await json('matches', '--user', '@ben')).toEqual([matches[1]]);
  });

  test('explain --json names the match', async () => {
    expect(await json('explain', 'ana', 'a,"b')).toMatchObject({ match_id: matches[2].match_id, settled: true });
  });

  test('explain tells how the match came about', async () => {
    expect(await output('explain', 'ana', 'a,"b')).toMatch(/the like stands\n.*makes the match\nThey matched at/);
  });
});

describe('import', () => {
  const text = 'swiper,swipee,liked\nana,ana,yes\n';
  let file: string;

  setUpOnce(openShell);
  beforeEach(() => {
    file = join(dir, 'swipes.csv');
    writeFileSync(file, text);
  });

  test('fails on a missing file', async () => {
    expect(await run('import', join(dir, 'missing.csv'))).toEqual(failure(1, 'there is no such file'));
  });

  test('fails on a file with no swipe', async () => {
    expect(await run('import', file)).toMatchObject({ code: 1, stderr: expect.stringContaining('No row') });
  });

  test('never writes rejects over its input file', async () => {
    expect(await run('import', file, '--rejects', file)).toEqual(failure(2, '--rejects names the file'));
    expect(readFileSync(file, 'utf8')).toBe(text);
  });

  test('never writes rejects over the file that is its stdin', () => {
    const stdin = openSync(file, 'r');
    const args = [join(distDir, 'cli/main.js'), 'import', '-', '--rejects', file];
    expect(spawnSync(process.execPath, args, { env: world.env, stdio: [stdin] }).status).toBe(2);
    closeSync(stdin);
    expect(readFileSync(file, 'utf8')).toBe(text);
  });
});

describe('status, with a backlog and no worker', () => {
  setUpOnce(async () => {
    await openShell();
    await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  });

  test('shows the lag of the stopped worker', async () => {
    expect(await output('status', ...roles)).toMatch(/^WORKER .*\nmatcher +stopped +0 +2 /);
  });

  test('--wait fails at its timeout', async () => {
    expect(await run('status', ...roles, '--wait', '--timeout', '1')).toEqual(failure(1, 'Not caught up after 1 s'));
  });

  test("fails with a failing worker's error", async () => {
    onTestFinished(async () => void (await world.db.query('delete from requite.workers')));
    await world.db.query(
      `insert into requite.workers (id, name, state, per_second, error, seen_at)
     values (gen_random_uuid(), 'relay', 'failing', 0, 'No broker.', now() + interval '1 hour')`,
    );
    expect(await run('status', ...roles)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('relay: No broker.'),
    });
  });
});

describe('run, from a backlog to SIGTERM', () => {
  let caughtUp;
  let announced;
  let exit;

  setUpOnce(async () => {
    await openShell();
    await world.publish(like('ana', 'ben'), like('ben', 'ana'));
    const worker = world.spawn(['run', ...roles]);
    caughtUp = await json('status', ...roles, '--wait');
    announced = await world.matchEvents();
    await vi.waitFor(
      async () => expect(await world.db.query('select from requite.workers')).toHaveLength(2),
      patiently,
    );
    worker.child.kill('SIGTERM');
    exit = await worker.exited;
  });

  test('has announced the match when status --wait returns', () => {
    expect(caughtUp.workers).toMatchObject(roles.map((name) => ({ name, lag: 0 })));
    expect(announced).toHaveLength(1);
  });

  test('exits with 0, and prints nothing on stdout', () => {
    expect(exit).toMatchObject({ code: 0, stdout: '' });
  });

  test('logs lines of JSON on stderr', () => {
    const lines = exit.stderr.trim().split('\n');
    expect(lines.map((line) => JSON.parse(line).msg)).toContain('Requite is running.');
  });

  test('leaves its workers shown as stopped', async () => {
    expect((await json('status', ...roles)).workers).toMatchObject(roles.map(() => ({ state: 'stopped' })));
  });
});

test('explain says what each event did', async () => {
  const world = await newWorld();
  const matcher = handMatcher(world);
  const steps = [
    [like('ana', 'ben'), 'the like stands', 'ana likes ben'],
    [like('ana', 'ben'), 'no effect: a repeat'],
    [superLike('ana', 'ben'), 'makes the like a super like'],
    [rewind('ana', 'ben'), 'takes the like back', 'neither has a like'],
    [unmatch('ana', 'ben'), 'no effect: no match stands'],
    [block('ben', 'ana'), 'the block stands', 'a block by ben'],
    [block('ben', 'ana'), 'no effect: a repeat'],
    [like('ana', 'ben'), 'no effect: a block stands'],
    [unblock('ana', 'ben'), 'no effect: no such block'],
    [unblock('ben', 'ana'), 'lifts their own block'],
    [like('ben', 'ana'), 'the like stands', 'ben likes ana'],
    [like('ana', 'ben'), 'makes the match', 'They matched'],
    [rewind('ana', 'ben'), 'no effect: they have matched'],
    [unmatch('ben', 'ana'), 'ends the match', 'they unmatched'],
    [like('ana', 'ben'), 'no effect: they have unmatched'],
    [erase('ana'), 'retires the id for good', 'erased'],
  ];
  for (const [index, [event, effect, verdict = '']] of steps.entries()) {
    await matcher.handle({ ...event, occurred_at: timeAt(index * 60) });
    const told = await explain(world.connections.readSide, pairOf('ana', 'ben'));
    expect([told.timeline.at(-1).effect, told.verdict, told.settled]).toEqual([
      effect,
      expect.stringContaining(verdict),
      true,
    ]);
  }
});
