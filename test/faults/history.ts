// What the clients saw, and when. All of it runs on one machine, so these times compare with Kafka's.

interface Span {
  sentAtMs: number;
  answeredAtMs: number;
}

export interface OwnAction {
  type: string;
  actor: string;
  target: string;
}

/** An acknowledged write. Those through Kafka have an id; the API does not tell the one that it gave. */
export interface Ack extends OwnAction, Span {
  id?: string;
}

/** A request whose answer can show people. Status 0 means that none came. */
export interface Read extends Span {
  what: 'matches' | 'likes' | 'profile' | 'swipe';
  viewer: string;
  status: number;
  shown: string[];
}

export interface History {
  acks: Ack[];
  reads: Read[];
  /** The ids of the acknowledged bad records. */
  badRecords: string[];
  /** By this time the matcher had consumed this partition of block-events up to this offset. */
  consumed: { atMs: number; partition: number; nextOffset: number }[];
  /** A rebuild with no fault beside it. All that was logged before `caughtUpToMs` had been processed at its start. */
  calmRebuild?: { caughtUpToMs: number; fromMs: number; toMs: number };
}

/** A user's reads once all is quiet. */
export interface FinalView {
  user: string;
  matches: { match_id: string; matched_at: string; user: { id: string } }[];
  likers: string[];
  blocked: string[];
  actions: { type: string; user_id: string; at: string }[];
  name: string | undefined;
}

export const badRecordHeader = 'bad-record';
export const kafkaIdPrefix = 'client-';
