import { spawn, spawnSync } from 'node:child_process';
import { RequiteError } from '../../schemas/errors.ts';
import { lastLines } from './files.ts';

/** A program and its arguments, and the user to run it as. No shell ever splits it. */
export interface Invocation {
  argv: string[];
  uid?: number;
  gid?: number;
}

/** What a quick command printed, or undefined if it is missing or failed. */
export function outputOf({ argv: [program, ...args], uid, gid }: Invocation): string | undefined {
  const { status, stdout, stderr } = spawnSync(program!, args, { uid, gid, cwd: '/', encoding: 'utf8' });
  return status === 0 ? stdout + stderr : undefined;
}

/** Runs a command to its end. `purpose` completes "Could not …". */
export function runTool(
  { argv: [program, ...args], uid, gid }: Invocation,
  cwd: string,
  purpose: string,
  input = '',
): Promise<void> {
  return new Promise((resolve, reject) => {
    const fail = (detail: string): void => reject(new RequiteError('STACK_FAILED', `Could not ${purpose}:\n${detail}`));
    const child = spawn(program!, args, { uid, gid, cwd, stdio: 'pipe' });
    child.stdin.on('error', () => {}).end(input);
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk: Buffer) => {
        output += chunk;
      });
    }
    child.on('error', (error) => fail(error.message));
    child.on('close', (status) => (status === 0 ? resolve() : fail(lastLines(output))));
  });
}
