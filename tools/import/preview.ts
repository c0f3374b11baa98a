import { fieldsOf, fieldsOfCase } from '../../streams/codec/wire-fields.ts';
import type { Write } from '../../streams/publisher/records.ts';

/** What a row was understood as, in the shape of an event on its topic. */
export function previewOf(write: Write): object {
  if (write.type === 'hold') return { type: 'hide', user_id: write.target, reason: write.reason };
  const occurred_at = write.atMs === undefined ? undefined : new Date(write.atMs).toISOString();
  if (write.type === 'profile') {
    return write.profile
      ? { type: 'profile', ...write.profile, occurred_at }
      : { type: 'remove_profile', user_id: write.target };
  }
  const fields = write.type === 'report' || write.type === 'report_resolved' ? fieldsOfCase(write) : fieldsOf(write);
  return { ...fields, event_id: write.id?.startsWith('@') ? undefined : write.id, occurred_at };
}
