// Records as Debezium writes them, through the JSON converter with no schemas.
export const change = (op: string, after, before = null, atMs = Date.now()) => ({
  key: { id: (after ?? before).id },
  value: { before, after, op, source: { ts_ms: atMs, snapshot: String(op === 'r') }, ts_ms: atMs },
});
export const tombstone = (id: number) => ({ key: { id }, value: null });

export const likesSource = {
  as: 'swipes',
  columns: { swiper: 'from_user', swipee: 'to_user', liked: 'kind', time: 'created_at' },
  values: { 0: 'pass', 1: 'like', 2: 'super_like' },
};
export const createdAtMs = Date.UTC(2024, 2, 1);
export const likeRow = (id: number, from_user, to_user, kind = 1) => ({
  id,
  from_user,
  to_user,
  kind,
  created_at: createdAtMs * 1000,
});
export const userRow = (id: number, more = {}) => ({
  id,
  name: `User ${id}`,
  birthday: 9232,
  gender: 'woman',
  bio: 'Hello',
  is_paused: false,
  ...more,
});
export const placeholder = '__debezium_unavailable_value';

export const likeProto = `syntax = "proto3";
package app;
import "google/protobuf/timestamp.proto";
message Other { string name = 1; }
message Like {
  enum Kind { KIND_UNSPECIFIED = 0; KIND_PASS = 1; KIND_SUPER_LIKE = 2; }
  int64 from_user = 1;
  string to_user = 2;
  Kind kind = 3;
  google.protobuf.Timestamp created_at = 4;
}`;
/** A super like of `b` by 9007199254740993, at `createdAtMs`. */
export const likeMessage = Buffer.from('088180808080808010120162180222060880b584af06', 'hex');
