import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { stackControl } from '../../tools/local-stack/control.ts';
import { useStack } from '../../tools/local-stack/use-stack.ts';
import type { Bench } from '../measure.ts';
import { backlogSwipes, drainWithRequite, withBacklog } from './drain.ts';

const buffersMb = 16;

/**
 * A drain on a PostgreSQL of its own, which has few buffers and bypasses the kernel's cache, so that what does not fit is
 * really read from the disk. It takes one run.
 */
export async function beyondMemory({ servers, scale, dir: parent, record }: Bench): Promise<void> {
  const dir = join(parent, 'small');
  const stack = await useStack({ dir, servers: ['postgres'] });
  try {
    const env = {
      ...servers,
      ...Object.fromEntries(Object.entries(stack.env).filter(([, value]) => value.startsWith('postgres'))),
    };
    for (const name of ['postgres', 'replica']) {
      await stackControl(dir).stop(name);
      appendFileSync(
        join(dir, name, 'postgresql.auto.conf'),
        `shared_buffers = ${buffersMb}MB\ndebug_io_direct = 'data'\n`,
      );
      await stackControl(dir).start(name);
    }
    await withBacklog(env, 'uniform', backlogSwipes * scale, async (backlog) => {
      const figures = await drainWithRequite(backlog);
      const [table] = await backlog.connections.db.query<{ bytes: number }>(
        `select pg_total_relation_size('requite.pair_events') as bytes`,
      );
      record('requite', { ...figures, tableOverMemory: table!.bytes / 2 ** 20 / buffersMb });
    });
  } finally {
    await stack.release();
  }
}
