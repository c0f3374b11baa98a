import { visibilities } from '../../schemas/avro-types.ts';
import { payloadOf } from '../../schemas/envelopes.ts';
import { hasCode } from '../../schemas/errors.ts';
import type { Visibility } from '../../schemas/events.ts';
import { asFields, badEvent, type Fields, passes, readTime, userIdOrNothing } from '../../schemas/fields.ts';
import type { HoldReason } from '../../schemas/holds.ts';
import {
  hidesUnderWrongName,
  holdOfRefused,
  holdOnlyHeader,
  holdReasons,
  holdsHeader,
  readHolds,
} from '../../schemas/holds.ts';
import { decodeJsonValue } from '../../schemas/json.ts';
import { plainFields } from '../../schemas/plain-fields.ts';
import { parseProfile } from '../../schemas/profile.ts';
import { basisHeader, noVersion, versionOf, versionPattern } from '../../schemas/profile-version.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import { carriesHoldsOnly, type Events, type ProfileChange, type ProfileRecord } from './logged-events.ts';
import { originHeader, originOf } from './origin.ts';
import { userInKey } from './profile-key.ts';
import { type AvroReader, checkSize, framedJsonOf, schemaRefOf, startAfter } from './wire-format.ts';

/**
 * Adds what a record of profile-events means. It throws `BAD_EVENT` for one that is refused, but first adds where that
 * lies, and the hold that it asks for.
 */
export async function addProfileRecord(events: Events, record: LogRecord, readAvro: AvroReader): Promise<void> {
  const keyed = await userInKey(record, readAvro);
  const held = holdReasons.find((reason) => reason === record.header(holdOnlyHeader)?.toString());
  if (held && keyed !== undefined) return addRefused(events, record, keyed, {}, held);
  let fields: Fields | null | undefined;
  try {
    fields = await fieldsOf(record, readAvro);
    checkSize(record);
    // The fields are kept even if they are then refused, since they may ask for a hold.
    const { timestampMs } = originOf(record);
    if (fields && !passes(() => [parseProfile(fields!, timestampMs), readTime(fields!.occurred_at, timestampMs)]))
      fields = plainFields(fields);
    addAccepted(events, record, ownerOf(record, keyed, fields), fields);
  } catch (error) {
    if (hasCode(error, 'BAD_EVENT')) addRefused(events, record, keyed, rowIn(fields ?? {}));
    throw error;
  }
}

/** Null for a delete, in any of its forms. */
async function fieldsOf(record: LogRecord, readAvro: AvroReader): Promise<Fields | null> {
  const { value } = record;
  if (value === null || value.length === 0 || (value.length === 4 && value.toString() === 'null')) return null;
  const ref = schemaRefOf(record);
  const json = ref === undefined ? decodeJsonValue(value) : framedJsonOf(record, ref);
  const decoded = json === undefined ? await readAvro(ref!, value, startAfter(ref!)) : json;
  const fields = asFields(typeof decoded === 'string' ? payloadOf(decoded) : decoded, 'the value');
  if (isDelete(fields)) return null;
  return json === undefined ? withKnownVisibility(fields) : fields;
}

/** The Avro enum's default for a newer writer's symbol. */
function withKnownVisibility(fields: Fields): Fields {
  const isNew = typeof fields.visibility === 'string' && !visibilities.includes(fields.visibility as Visibility);
  return isNew ? { ...fields, visibility: 'paused' } : fields;
}

/** As Kafka Connect's JSON converter and Debezium write one. */
function isDelete(fields: Fields): boolean {
  if ('schema' in fields && 'payload' in fields) return fields.payload === null || isDelete(Object(fields.payload));
  return String(fields.__deleted) === 'true' || (fields.op === 'd' && 'before' in fields && fields.after == null);
}

/** The row inside Debezium's envelope. Such a profile is refused, but a pause in it is plain to see. */
function rowIn(fields: Fields): Fields {
  const payload: Fields = 'schema' in fields ? Object(fields.payload) : fields;
  return 'op' in payload && payload.after ? Object(payload.after) : payload;
}

function ownerOf(record: LogRecord, keyed: UserId | undefined, fields: Fields | null): UserId {
  const named = userIdOrNothing(fields?.user_id);
  if (named !== undefined && named === record.key?.toString()) return named;
  if (keyed === undefined) throw badEvent("the record's key names no user");
  // Compaction keeps the last record per key, so under another key one profile could wipe out someone else's.
  if (named !== undefined && named !== keyed) throw badEvent("the record's key is not the profile's user_id");
  return keyed;
}

function addAccepted(events: Events, record: LogRecord, userId: UserId, fields: Fields | null): void {
  const { partition, offset, timestampMs: storedAtMs } = originOf(record);
  const profile = fields && parseProfile(fields, storedAtMs);
  const atMs = readTime(fields?.occurred_at, storedAtMs) ?? storedAtMs;
  const change: ProfileChange = { userId, profile, atMs, partition, offset, storedAtMs };
  const basis = record.header(basisHeader)?.toString();
  if (basis && versionPattern.test(basis)) change.basis = basis;
  const ownVersion = versionOf({ partition, offset, storedAtMs });
  const holds = readHolds(record.header(holdsHeader)?.toString() ?? '', userId, ownVersion);
  if (fields && hidesUnderWrongName(fields)) holds.push({ userId, reason: 'refused', version: ownVersion });
  if (!carriesHoldsOnly(change)) events.profiles.push(change);
  events.holds.push(...holds);
  events.profileRecords.push({ ...placeOf(record, userId), says: { version: versionOf(change), holds } });
}

function addRefused(
  events: Events,
  record: LogRecord,
  keyed: UserId | undefined,
  fields: Fields,
  held?: HoldReason,
): void {
  const named = userIdOrNothing(fields.user_id);
  const userId = named !== undefined && named === record.key?.toString() ? named : (keyed ?? named);
  if (userId === undefined) return;
  const { partition, offset, timestampMs: storedAtMs } = originOf(record);
  // Where the key and the value name different people, nobody is guessed at.
  const reason = held ?? ((named ?? userId) === userId ? holdOfRefused(fields, storedAtMs) : undefined);
  const holds = reason ? [{ userId, reason, version: versionOf({ partition, offset, storedAtMs }) }] : [];
  events.holds.push(...holds);
  if (!record.key) return;
  // A copy would be refused in its turn if the key names nobody, or if this record is a copy already.
  const takesCopy = keyed !== undefined && !record.header(originHeader);
  events.profileRecords.push({
    ...placeOf(record, userId),
    says: takesCopy ? { version: noVersion, holds } : undefined,
  });
}

function placeOf({ partition, offset, key, valueAt }: LogRecord, userId: UserId): ProfileRecord {
  return { userId, partition, offset, key: key!, isTombstone: valueAt < 0 };
}
