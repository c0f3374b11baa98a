import { spawn } from 'node:child_process';
import { resolve } from 'node:path';

/** `npm test` builds it first. */
export const distDir = resolve(process.env.REQUITE_TEST_DIST ?? 'dist');

export function spawnRequite(
  args: string[],
  variables: Record<string, string>,
  input?: string | Buffer,
  cwd?: string,
  dist = distDir,
) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('REQUITE_'));
  const child = spawn(process.execPath, [resolve(dist, 'cli/main.js'), ...args], {
    env: { ...Object.fromEntries(inherited), ...variables },
    cwd,
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => {
    output.stdout += text;
  });
  child.stderr.setEncoding('utf8').on('data', (text) => {
    output.stderr += text;
  });
  child.stdin.on('error', () => {});
  if (input !== null) child.stdin.end(input); // Null leaves it open.
  const exited = new Promise<{ code: number | null; stdout: string; stderr: string }>((done) => {
    child.on('close', (code) => done({ code, ...output }));
  });
  return {
    child,
    /** What it has printed so far. */
    output,
    exited,
    kill() {
      child.kill('SIGKILL');
      return exited;
    },
  };
}
