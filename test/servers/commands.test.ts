import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { explain } from '../../reads/explain.ts';
import { pairOf } from '../../schemas/pair.ts';
import { block, erase, like, rewind, superLike, timeAt, unblock, unmatch } from '../support/events.ts';
import { handMatcher } from '../support/interleaving.ts';
import { patiently } from '../support/kafka.ts';
import { distDir } from '../support/processes.ts';
import { newWorld } from '../support/world.ts';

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

test('help exits with 0, and wrong usage exits with 2 and names the mistake', async () => {
  const { world, run, output } = await shell();
  expect(await output('--help')).toMatch(/ run .* import .* matches .* status .* explain .* migrate /s);
  expect(await output('import', '--help')).toMatch(/^Usage: requite import .*--rejects/s);
  expect(await run('matches', '--colour')).toEqual(failure(2, '--colour'));
  expect(await run('run', 'juggler')).toEqual(failure(2, 'no role named juggler'));
  expect(await run('explain', 'ana', 'ana')).toEqual(failure(2, 'two different users'));
  expect(await run('matches', '--user', 'a b')).toEqual(failure(2, 'holds a space'));
  const badSettings = await world.spawn(['run', ...roles], { REQUITE_PARTITIONS: 'many', REQUITE_FENSE: 'no' }).exited;
  expect(badSettings).toEqual(failure(2, 'REQUITE_PARTITIONS must be'));
  expect(badSettings.stderr).toContain('REQUITE_FENSE is not a setting');
});

test('migrate sets up a namespace, which a command that only reads does not', async () => {
  const { world, run, output, json } = await shell();
  await world.db.query(`drop schema "${world.db.schema}" cascade`);
  expect(await run('matches')).toEqual(failure(1, 'has no schema'));
  const { from, to } = await json('migrate');
  expect([from, await output('migrate')]).toEqual([0, `The database is at version ${to} already.\n`]);
  expect(await json('matches')).toEqual([]);
});

test('swipes imported from stdin come out of matches and explain, with no cell that a spreadsheet would run', async () => {
  const { world, output, json, dir } = await shell();
  const pairs = [
    ['+1x', '=SUM(A1)'],
    ['-7', '@ben'],
    ['a,"b', 'ana'],
  ];
  const rows = [...pairs.flatMap(([a, b]) => [like(a, b, 1), like(b, a, 2)]), like('ana', 'ana', 3)];
  const rejects = join(dir, 'rejects.csv');
  const input = rows.map((row) => JSON.stringify(row)).join('\n');
  expect(await world.spawn(['import', '-', '--wait', '--rejects', rejects], {}, input).exited).toEqual({
    code: 0,
    stdout: expect.stringMatching(/^Published 6 swipes and rejected 1 rows?\. Standing matches: 3\.\n$/),
    stderr: expect.stringContaining('Line 7: '),
  });
  expect(readFileSync(rejects, 'utf8')).toMatch(/^line,reason\n7,.+\n$/);

  const matches = await json('matches');
  expect(matches.map(({ user_a, user_b }) => [user_a, user_b])).toEqual(pairs);
  const cells = [`'+1x,'=SUM(A1)`, `-7,'@ben`, '"a,""b",ana'];
  const lines = matches.map(({ match_id }, index) => `${match_id},${cells[index]},${timeAt(2)}\n`);
  expect(await output('matches')).toBe(`match_id,user_a,user_b,matched_at\n${lines.join('')}`);
  expect(await json('matches', '--user', '@ben')).toEqual([matches[1]]);
  expect(await json('explain', 'ana', 'a,"b')).toMatchObject({ match_id: matches[2].match_id, settled: true });
  expect(await output('explain', 'ana', 'a,"b')).toMatch(/the like stands\n.*makes the match\nThey matched at/);
});

test('import fails on a missing file or one with no swipe, and never writes rejects over its input', async () => {
  const { world, run, dir } = await shell();
  const file = join(dir, 'swipes.csv');
  const text = 'swiper,swipee,liked\nana,ana,yes\n';
  expect(await run('import', file)).toEqual(failure(1, 'there is no such file'));
  writeFileSync(file, text);
  expect(await run('import', file, '--rejects', file)).toEqual(failure(2, '--rejects names the file'));
  const stdin = openSync(file, 'r');
  const args = [join(distDir, 'cli/main.js'), 'import', '-', '--rejects', file];
  expect(spawnSync(process.execPath, args, { env: world.env, stdio: [stdin] }).status).toBe(2);
  closeSync(stdin);
  expect(readFileSync(file, 'utf8')).toBe(text);
  expect(await run('import', file)).toMatchObject({ code: 1, stderr: expect.stringContaining('No row') });
});

test('status follows run from a backlog to caught up, and SIGTERM stops run cleanly', async () => {
  const { world, run, output, json } = await shell();
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  expect(await output('status', ...roles)).toMatch(/^WORKER .*\nmatcher +stopped +0 +2 /);
  expect(await run('status', ...roles, '--wait', '--timeout', '1')).toEqual(failure(1, 'Not caught up after 1 s'));

  const worker = world.spawn(['run', ...roles]);
  expect((await json('status', ...roles, '--wait')).workers).toMatchObject(roles.map((name) => ({ name, lag: 0 })));
  expect(await world.matchEvents()).toHaveLength(1);
  await expect.poll(() => world.db.query('select from requite.workers'), patiently).toHaveLength(2);
  worker.child.kill('SIGTERM');
  const { code, stdout, stderr } = await worker.exited;
  expect([code, stdout]).toEqual([0, '']);
  expect(
    stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).msg),
  ).toContain('Requite is running.');
  expect((await json('status', ...roles)).workers).toMatchObject(roles.map(() => ({ state: 'stopped' })));

  await world.db.query(
    `insert into requite.workers (id, name, state, per_second, error, seen_at)
     values (gen_random_uuid(), 'relay', 'failing', 0, 'No broker.', now() + interval '1 hour')`,
  );
  expect(await run('status', ...roles)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('relay: No broker.'),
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
    await matcher.handle({ ...event, occurred_at: timeAt(index) });
    const told = await explain(world.connections.shards, pairOf('ana', 'ben'));
    expect([told.timeline.at(-1).effect, told.verdict, told.settled]).toEqual([
      effect,
      expect.stringContaining(verdict),
      true,
    ]);
  }
});
