// What the admin port sends to its pages. They are compiled without Node's types, so this file imports nothing.

/** Each part of an answer fails by itself, so that one store's outage leaves the others' panels working. */
export type Reading<T> = { value: T } | { error: string };

export interface Site {
  namespace: string | null;
  playground: boolean;
  guarded: boolean;
}

export interface Live {
  figures: Reading<Rates>;
  status: Reading<Health>;
  rebuilds: Reading<Rebuild[]>;
}

export interface Rates {
  swipesPerSecond: number;
  matchesPerSecond: number;
  timeToMatchMs: { p50: number; p99: number } | null;
  repairsLastDay: number;
  repairsTotal: number;
  deadLetters: number;
}

export interface Health {
  outages: { server: string }[];
  workers: WorkerRow[];
  shards: { number: number }[];
  /** That of the shard which is furthest behind. */
  replicaLagBytes: number | null;
  webhooks?: WebhookFigures;
  warnings: string[];
}

export interface WebhookFigures {
  waiting: number;
  retrying: number;
  failed: number;
  lagSeconds: number;
  error: string | null;
}

export interface WebhookFailure {
  id: string;
  type: string;
  user_a: string;
  user_b: string;
  failed_at: string;
  tries: number;
  error: string;
}

export interface Resent {
  queued: number;
}

export interface WorkerRow {
  isLagUnknown?: true;
  name: string;
  state: string;
  copies: number;
  lag: number;
  lagByPartition: Record<string, number>;
  perSecond: number;
}

/** In offsets. */
export interface Rebuild {
  projection: string;
  done: number;
  total: number;
}

export interface Lists {
  deadLetters: Reading<Letter[]>;
  /** For an earlier release's page, which may stay open through an upgrade. */
  review: Reading<Reported[]>;
  geoshards: Reading<GeoshardLoads>;
}

export interface Letter {
  id: string;
  at: string;
  /** `topic:partition:offset` */
  source: string;
  reason: string;
  redriven: boolean;
}

export interface Reported {
  user_id: string;
  blockers: number;
  last_blocked_at: string;
  reasons: string[];
}

export interface Report {
  report_id: string;
  user_id: string;
  /** Null for an entry of the review list, which has `blockers` instead. */
  reporter_id: string | null;
  reason: string;
  text: string | null;
  reported_at: string;
  blockers: number | null;
  banned: boolean;
  erased: boolean;
}

export interface ReportQueue {
  reports: Report[];
  next_cursor: string | null;
}

export interface Ban {
  user_id: string;
  banned_at: string | null;
  reason: string | null;
}

export interface GeoshardLoads {
  /** Changes whenever the mapping does. */
  edition: string;
  version: number;
  shards: { tag: string; population: number; flagged: boolean }[];
}

export type LngLat = [lng: number, lat: number];

export interface GeoshardOutlines {
  edition: string;
  /** Each cell is a polygon that does not cross the 180th meridian. */
  shards: { tag: string; cells: LngLat[][] }[];
}

export interface PairStory {
  user_a: string;
  user_b: string;
  timeline: { at: string; actor: string; type: string; effect: string }[];
  verdict: string;
  match_id: string | null;
  settled: boolean;
  notes: string[];
}

export interface Player {
  id: string;
  name: string;
  token: string;
}

export interface Cast {
  city: string;
  players: [Player, Player];
}
