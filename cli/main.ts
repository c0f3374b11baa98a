#!/usr/bin/env node
import { createRequire } from 'node:module';
import { setFlagsFromString } from 'node:v8';
import { Command, CommanderError } from 'commander';
import { RequiteError } from '../schemas/errors.ts';
import { note, noteAsJson } from './output.ts';

// On a busy machine the helper threads cost more than they save: without them a backlog drains about 8% faster.
setFlagsFromString('--no-parallel-scavenge');

const { version, description } = createRequire(import.meta.url)('requite/package.json');
const program = new Command('requite').description(description).version(version);
const commands: Record<string, () => Promise<Command>> = {
  dev: async () => (await import('./commands/dev.ts')).devCommand(),
  stack: async () => (await import('./commands/stack.ts')).stackCommand(),
  run: async () => (await import('./commands/run.ts')).runCommand(),
  import: async () => (await import('./commands/import.ts')).importCommand(),
  export: async () => (await import('./commands/export.ts')).exportCommand(),
  matches: async () => (await import('./commands/matches.ts')).matchesCommand(),
  status: async () => (await import('./commands/status.ts')).statusCommand(),
  explain: async () => (await import('./commands/explain.ts')).explainCommand(),
  reconcile: async () => (await import('./commands/reconcile.ts')).reconcileCommand(),
  rebuild: async () => (await import('./commands/rebuild.ts')).rebuildCommand(),
  archive: async () => (await import('./commands/archive.ts')).archiveCommand(),
  dlq: async () => (await import('./commands/dlq.ts')).dlqCommand(),
  webhooks: async () => (await import('./commands/webhooks.ts')).webhooksCommand(),
  migrate: async () => (await import('./commands/migrate.ts')).migrateCommand(),
  doctor: async () => (await import('./commands/doctor.ts')).doctorCommand(),
  geoshards: async () => (await import('./commands/geoshards.ts')).geoshardsCommand(),
  shards: async () => (await import('./commands/shards.ts')).shardsCommand(),
  promote: async () => (await import('./commands/promote.ts')).promoteCommand(),
  merge: async () => (await import('./commands/merge.ts')).mergeCommand(),
  simulate: async () => (await import('./commands/simulate.ts')).simulateCommand(),
  token: async () => (await import('./commands/token.ts')).tokenCommand(),
};
// Loading them all takes a good part of a second, and only the general help needs that.
const named = Object.keys(commands).filter((name) => name === process.argv[2]);
for (const name of named.length > 0 ? named : Object.keys(commands)) program.addCommand(await commands[name]!());

function throwInsteadOfExiting(command: Command): void {
  command.exitOverride().commands.forEach(throwInsteadOfExiting);
}

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2; // It has printed its own message.
  if (!(error instanceof RequiteError)) {
    note(error instanceof Error ? (error.stack ?? error.message) : String(error), 'error');
    return 1;
  }
  note(error.message, 'error');
  return error.code === 'BAD_ARGUMENT' || error.code === 'BAD_SETTING' ? 2 : 1;
}

// A reader such as `head` may leave before the end.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));
throwInsteadOfExiting(program);
if (process.argv[2] === 'run' && !process.stderr.isTTY) noteAsJson();
await program.parseAsync().catch((error) => {
  process.exitCode = exitCodeFor(error);
});
// A connection to a server that hangs must not keep the process alive.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
