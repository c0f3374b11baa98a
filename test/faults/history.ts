// What the clients saw, and when. All of it runs on one machine, so these times compare with Kafka's.

export interface Span {
  sentAtMs: number;
  answeredAtMs: number;
}

export interface OwnAction {
  type: string;
  actor: string;
  target: string;
}

/** An acknowledged write, from its first try on. Those through Kafka have an id; the API does not tell its own. */
export interface Ack extends OwnAction, Span {
  id?: string;
}

/** An answer that can show people. Status 0 means that none came. A notice counts from when its stream was opened. */
export interface Read extends Span {
  what: 'matches' | 'likes' | 'profile' | 'feed' | 'swipe' | 'notice' | 'may_talk';
  viewer: string;
  status: number;
  shown: string[];
}

/** `rewinder` has liked `liker`. Then the one's rewind and the other's like are sent together. */
export interface Race extends Span {
  rewinder: string;
  liker: string;
  rewindStatus: number;
  likeStatus: number;
  likeMatched: boolean;
}

/** One request, sent again with its Idempotency-Key even after an answer. Its user sends no other rewind. */
export interface Repeat extends Span {
  user: string;
  /** Each that was not a failure, as its status and body. */
  answers: string[];
}

/** The count of likes, as told to a user without `premium` whose likers do nothing more. */
export interface Count extends Span {
  user: string;
  count: number;
}

/** A profile that is refused, and must hide its user all the same. */
export interface Hold {
  user: string;
  reason: 'under age' | 'paused';
  badRecord: string;
}

/** A fault that takes acknowledged writes from a store. */
export interface Loss {
  store: 'redis' | 'postgres';
  fromMs: number;
  toMs: number;
}

/** One try of an HTTP request. With no answer, the status is 0. */
export interface Exchange extends Span {
  method: string;
  path: string;
  user: string;
  /** The other person, if the path does not name them. */
  target?: string;
  status: number;
}

/** A fault in a part that some requests need: `api`, `kafka`, `redis` or `shard N`. */
export interface Outage {
  part: string;
  fromMs: number;
  toMs: number;
}

/** A request that reached the webhook receiver. */
export interface Try {
  id: string;
  /** By the sender's clock, rounded down to a second. */
  signedAtMs: number;
  atMs: number;
  /** It was answered with a 2xx. */
  isTaken: boolean;
  /** None if its signature is wrong. */
  body?: { type: string; timestamp: string; data: Record<string, string & number> };
}

export interface History {
  acks: Ack[];
  reads: Read[];
  races: Race[];
  repeats: Repeat[];
  counts: Count[];
  holds: Hold[];
  losses: Loss[];
  /** In the order of their arrival. */
  tries: Try[];
  /** The id of each match that a user's stream told, over all its connections. */
  streams: { user: string; connections: number; matchIds: string[] }[];
  /** Pairs that are a heavy load, or whose events lie behind one in its partition. */
  burdened: { what: string; users: string[] }[];
  /** The ids of the acknowledged bad records. */
  badRecords: string[];
  /** By this time the matcher had consumed block-events, or the profiles profile-events, up to this offset. */
  consumed: { atMs: number; topic: string; partition: number; nextOffset: number }[];
  exchanges: Exchange[];
  /** How many of those repeat a key. */
  retries: number;
  outages: Outage[];
  /** The requests that got 500, which stands for a bug and never for an outage. */
  bugs: string[];
  /** A rebuild with no fault beside it. All that was logged before `caughtUpToMs` had been processed at its start. */
  calmRebuild?: { caughtUpToMs: number; fromMs: number; toMs: number };
}

export function newHistory(): History {
  return {
    acks: [],
    reads: [],
    races: [],
    repeats: [],
    counts: [],
    holds: [],
    losses: [],
    tries: [],
    streams: [],
    burdened: [],
    badRecords: [],
    consumed: [],
    exchanges: [],
    retries: 0,
    outages: [],
    bugs: [],
  };
}

/** A user's reads once all is quiet. */
export interface FinalView {
  user: string;
  matches: { match_id: string; matched_at: string; user: { id: string } }[];
  likers: string[];
  blocked: string[];
  actions: { type: string; user_id: string; at: string }[];
  name: string | undefined;
  isBanned: boolean;
}

/** What someone who has done nothing sees of some people, once all is quiet. */
export interface StrangerView {
  askedFor: string[];
  cards: string[];
  feed: string[];
}

export const badRecordHeader = 'bad-record';
/** Marks a protective act with a flaw. It holds the id of the acknowledgement, since the flaw may be in `event_id`. */
export const flawedHeader = 'flawed';
export const kafkaIdPrefix = 'client-';
