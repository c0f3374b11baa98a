// A dead letter is a record that could not be read, so whom it names can only be told from its bytes.

import { isUserId, type UserId } from '../schemas/user-id.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';

/** A shorter id, such as 7, stands by chance in many a letter. It counts only as the key, or where a person is expected. */
const tellingChars = 6;
const scannedBytes = 64 * 1024; // From each end. Ids stand before or after a long text, not within.
const personField =
  /(?:user|swipe[er]|actor|target|like[dr]|block(?:ed|er)|report(?:ed|er)|from|to|(?<![a-z_])id)(?:_?id|_[ab])?\\?"\s*:\s*(?:\{\s*"\w+"\s*:\s*)?\\?"?([^\s",}\\]+)/gi;

/** All that may be the id of someone whom it is about. */
export function idsIn({ key, value }: Pick<LogRecord, 'key' | 'value'>): Set<UserId> {
  const ids: string[] = key ? [key.toString('latin1', 0, scannedBytes)] : [];
  for (const bytes of [key, value].flatMap(endsOf)) {
    const text = bytes.toString('latin1');
    const anywhere = [...quotedIn(text), ...text.split(/[^!-~]|[",;:=|(){}[\]']/), ...text.split(/[^\w-]/)];
    for (const id of anywhere) if (id.length >= tellingChars) ids.push(id);
    for (const [, id] of text.matchAll(personField)) ids.push(id!);
    if (bytes[0] === 0) for (const id of avroStringsIn(bytes)) ids.push(id);
  }
  return new Set(ids.filter(isUserId));
}

function endsOf(bytes: Buffer | null): Buffer[] {
  if (!bytes) return [];
  return bytes.length > 2 * scannedBytes ? [bytes.subarray(0, scannedBytes), bytes.subarray(-scannedBytes)] : [bytes];
}

function quotedIn(text: string): string[] {
  return [...text.matchAll(/"((?:[^"\\]|\\.)*)"/g)].map(([, inner]) => inner!.replace(/\\(["\\/])/g, '$1'));
}

/** Avro writes a string as twice its length and then its bytes. With no schema, any byte may be such a length. */
function* avroStringsIn(bytes: Buffer): Generator<string> {
  for (let at = 5; at < bytes.length; at++) {
    const isLong = bytes[at]! >= 0x80;
    const doubled = isLong ? (bytes[at]! & 0x7f) + ((bytes[at + 1] ?? 0) << 7) : bytes[at]!;
    const start = at + (isLong ? 2 : 1);
    const end = start + doubled / 2;
    if (doubled % 2 === 0 && doubled <= 512 && end <= bytes.length) yield bytes.toString('latin1', start, end);
  }
}
