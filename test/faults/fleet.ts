// The engine under test: processes of the built command, as an operator runs them.
import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { limits } from './limits.ts';
import { until } from './until.ts';

export type Fleet = ReturnType<typeof newFleet>;
export type Member = 'worker-1' | 'worker-2' | 'api';

export function newFleet(
  buildDir: string,
  variables: Record<string, string>,
  workerRoles: string[],
  note: (text: string) => void,
  prefix: string[] = [],
) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('REQUITE_'));
  const env = { ...Object.fromEntries(inherited), ...variables };
  const members = new Map<Member, ReturnType<typeof launch>>();
  const alive = new Map<ChildProcess, Promise<unknown>>();
  const crashes: string[] = [];
  let apiUrl = '';
  let isOver = false;

  function launch(name: string, args: string[]) {
    if (isOver) throw new Error('The run is over.');
    const [program, ...rest] = [...prefix, process.execPath, join(buildDir, 'cli/main.js'), ...args];
    const child = spawn(program, rest, { env });
    const exited = new Promise<number | null>((done) => child.on('close', done)).finally(() => alive.delete(child));
    const launched = { child, exited, text: '', toldToEnd: false };
    alive.set(child, exited);
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        launched.text += text;
        note(`${name} ${text.trimEnd()}`);
      });
    }
    return launched;
  }

  async function killAll() {
    isOver = true;
    for (const child of alive.keys()) child.kill('SIGKILL');
    await Promise.all(alive.values());
  }
  onTestFinished(killAll);

  return {
    note,
    /** The last words of each member that ended without being told to. */
    crashes,
    killAll,
    apiUrl: () => apiUrl,
    signal: (name: Member, signal: NodeJS.Signals) => members.get(name).child.kill(signal),

    async start(name: Member) {
      const member = launch(name, ['run', ...(name === 'api' ? ['api'] : workerRoles)]);
      members.set(name, member);
      void member.exited.then(() => member.toldToEnd || isOver || crashes.push(`${name}: ${member.text.slice(-600)}`));
      await until(`${name} to start`, () => member.text.includes('Requite is running.') || !alive.has(member.child));
      if (!alive.has(member.child)) throw new Error(`${name} ended while starting: ${member.text}`);
      if (name === 'api') apiUrl = /"url":"(.+?)"/.exec(member.text)[1];
    },

    async end(name: Member, signal: NodeJS.Signals) {
      const member = members.get(name);
      member.toldToEnd = true;
      member.child.kill(signal);
      await member.exited;
      if (name === 'api') apiUrl = ''; // Its port may go to somebody else.
    },

    async command(...args: string[]) {
      const launched = launch(args[0], args);
      return { code: await launched.exited, text: launched.text };
    },

    async caughtUp() {
      const { code, text } = await this.command('status', '--wait', '--timeout', String(limits.patienceMs / 1000));
      if (code !== 0) throw new Error(`G9: the workers did not catch up: ${text.slice(-1_000)}`);
    },
  };
}
