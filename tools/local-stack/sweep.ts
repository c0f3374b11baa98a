// Run by a lease's watcher, when the lease's holder has ended without releasing it.
import { endLease } from './lease.ts';
import type { ServerProcess } from './processes.ts';

const [dir, claim, notes] = process.argv.slice(2);
await endLease(dir!, claim!, JSON.parse(notes?.split('\n').at(-1) || '[]') as ServerProcess[]);
