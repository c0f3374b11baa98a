// The outbound topic is compacted, and each event has a key of its own. So those of someone erased stay until a tombstone follows.

import { peopleIn } from '../schemas/pair-event.ts';
import { outboundTopic } from '../schemas/topics.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { readRange } from '../stores/kafka/log-reader.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import type { OutgoingRecord } from '../stores/kafka/outgoing-record.ts';
import { Sender } from '../stores/kafka/sender.ts';
import type { ErasedUsers } from '../streams/matcher/erased-users.ts';
import { type Message, readMessages, recordOf } from './messages.ts';

interface Sent {
  record: LogRecord;
  message: Message;
}

/** Replaces what names someone erased, of all that was sent before a time. The erasures themselves stay. */
export async function forgetErasedOnOutbound(admin: KafkaAdmin, erased: ErasedUsers, beforeMs: number): Promise<void> {
  const sender = new Sender(admin.settings, [outboundTopic]);
  try {
    await sender.connect();
    for (const [name, end] of Object.entries(await admin.ends([outboundTopic]))) {
      const replacements = await replacementsIn(admin, erased, name, end, beforeMs);
      for (const record of replacements) await sender.send(outboundTopic, record);
    }
  } finally {
    await sender.close();
  }
}

/** Only a key's last record counts, so nothing is replaced twice, and no newer move by an older. */
async function replacementsIn(
  admin: KafkaAdmin,
  erased: ErasedUsers,
  name: string,
  end: number,
  beforeMs: number,
): Promise<OutgoingRecord[]> {
  const byKey = new Map<string, OutgoingRecord>();
  for await (const { records } of readRange(admin.settings, await admin.starts([outboundTopic]), { [name]: end })) {
    const old = records.filter(({ timestampMs }) => timestampMs <= beforeMs);
    const sent = new Map(old.map((record) => [record, readMessages([record]).messages[0]]));
    const gone = await erased.among(() => [...sent.values()].flatMap((message) => (message ? namedBy(message) : [])));
    for (const record of records) {
      const key = record.key?.toString('latin1') ?? '';
      const message = sent.get(record);
      const replacement = message && replacementOf({ record, message }, gone);
      if (replacement) byKey.set(key, replacement);
      else byKey.delete(key);
    }
  }
  return [...byKey.values()];
}

/** Cards and holds are left to `spreadErasures`, since an erasure takes the card's key. */
function namedBy(message: Message): UserId[] {
  if (message.kind === 'event' || message.kind === 'ban') return peopleIn([message.event]);
  if (message.kind === 'move') return [message.user, ...peopleIn(message.blocks)];
  return message.kind === 'ask' ? [message.user] : [];
}

function replacementOf({ record, message }: Sent, gone: Set<UserId>): OutgoingRecord | undefined {
  if (!namedBy(message).some((user) => gone.has(user))) return undefined;
  if (message.kind !== 'move' || gone.has(message.user)) return { key: Buffer.from(record.key!), value: null };
  return recordOf({
    ...message,
    blocks: message.blocks.filter(({ actor, target }) => !gone.has(actor) && !gone.has(target)),
  });
}
