import { lchownSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { RequiteError } from '../../schemas/errors.ts';
import { type Invocation, outputOf } from './run-tool.ts';

export interface PostgresUser {
  /** Makes a folder, and all in it, this user's. */
  own(folder: string): void;
  /** How to run one of PostgreSQL's programs as this user. */
  invoke(program: string, ...args: string[]): Invocation;
}

const nobody = 65_534; // initdb needs a user with a name, and nearly every system has this one.

// PostgreSQL refuses to run as root. These are the ways round that, the least privileged first.
const disguises: { prefix: Invocation; owner: number }[] = [
  { prefix: { argv: [], uid: nobody, gid: nobody }, owner: nobody },
  // For folders that only root can enter, such as its home. Containers often forbid user namespaces.
  { prefix: { argv: ['unshare', `--map-user=${nobody}`, `--map-group=${nobody}`] }, owner: 0 },
  // Keeps root's right to pass file permissions, which containers do grant. The securebit extends it to access(2).
  {
    prefix: {
      argv: [
        'setpriv',
        `--reuid=${nobody}`,
        `--regid=${nobody}`,
        '--clear-groups',
        '--securebits=+no_setuid_fixup',
        '--inh-caps=+dac_override',
        '--ambient-caps=+dac_override',
      ],
    },
    owner: nobody,
  },
];

/** Finds a user that PostgreSQL accepts, and that can reach both its programs and the existing folder `dir`. */
export function postgresUser(binDir: string, dir: string): PostgresUser {
  const invokeWith =
    (prefix: Invocation): PostgresUser['invoke'] =>
    (program, ...args) => ({ ...prefix, argv: [...prefix.argv, join(binDir, program), ...args] });
  if (process.getuid?.() !== 0) return { own: () => {}, invoke: invokeWith({ argv: [] }) };

  const check = ['/bin/sh', '-c', 'test -x "$0" && cd "$1"', join(binDir, 'postgres'), dir];
  const found = disguises.find(({ prefix }) => outputOf({ ...prefix, argv: [...prefix.argv, ...check] }) !== undefined);
  if (found) return { own: (folder) => giveTo(found.owner, folder), invoke: invokeWith(found.prefix) };
  throw new RequiteError(
    'MISSING_PREREQUISITE',
    `PostgreSQL does not run as root, and no other user can reach both ${dir} and ${binDir}. ` +
      'Run as an ordinary user, move to a folder that others may enter, or install util-linux for its `setpriv`.',
  );
}

function giveTo(owner: number, folder: string): void {
  if (statSync(folder).uid === owner) return;
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    lchownSync(join(folder, name), owner, owner);
  }
  lchownSync(folder, owner, owner); // Last, since it marks the work as done.
}
