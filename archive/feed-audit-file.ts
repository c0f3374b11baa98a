// The audit's file is its operator's to rotate, and others append to it. So an erased id is overwritten where it stands.

import { open } from 'node:fs/promises';
import { isUserId, type UserId } from '../schemas/user-id.ts';
import type { ErasedUsers } from '../streams/matcher/erased-users.ts';

const blockBytes = 1024 * 1024;

/** Does nothing if this process has no such file. */
export async function blankErasedInAudit(path: string, erased: ErasedUsers): Promise<void> {
  const file = await open(path, 'r+').catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(error)));
  if (!file) return;
  try {
    const block = Buffer.alloc(blockBytes);
    for (let at = 0, length = 1; length > 0; at += length) {
      const { bytesRead } = await file.read(block, 0, blockBytes, at);
      length = block.subarray(0, bytesRead).lastIndexOf('\n') + 1;
      const found = idsIn(block.toString('latin1', 0, length));
      const gone = await erased.among(() => found.map(({ id }) => id));
      for (const { id, start, chars } of found) if (gone.has(id)) await file.write('""'.padEnd(chars), at + start);
    }
    await file.sync();
  } finally {
    await file.close();
  }
}

function idsIn(lines: string): { id: UserId; start: number; chars: number }[] {
  return [...lines.matchAll(/(?<="user_id":)"(?:[^"\\\n]|\\["\\])+"/g)].flatMap(({ 0: quoted, index: start }) => {
    const id = quoted.slice(1, -1).replace(/\\(.)/g, '$1');
    return isUserId(id) ? [{ id, start, chars: quoted.length }] : [];
  });
}
