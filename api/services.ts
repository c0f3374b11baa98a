import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { ReadSide } from '../projections/read-side.ts';
import type { AuditLog } from '../reads/feed/audit-log.ts';
import type { Log } from '../stores/log.ts';
import type { Settings } from '../stores/settings.ts';
import type { Caller } from './auth.ts';
import type { NoticeHub } from './live/notice-hub.ts';
import type { Regions } from './regions/regions.ts';
import type { StandbyGate } from './standby-gate.ts';
import type { Attempts } from './writes/attempts.ts';
import type { DoubtResolver } from './writes/doubt.ts';
import type { Quotas } from './writes/quotas.ts';
import type { Recorder } from './writes/recorder.ts';

/** What the routes work with. */
export interface Services {
  settings: Settings;
  log: Log;
  stores: ReadSide;
  recorder: Recorder;
  attempts: Attempts;
  quotas: Quotas;
  doubts: DoubtResolver;
  notices: NoticeHub;
  audit: AuditLog;
  standby: StandbyGate;
  /** Of this log's offsets, for the ids of live events. */
  lineage: string;
  /** Only where a region is set. */
  regions?: Regions;
}

export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  TypeBoxTypeProvider
>;

declare module 'fastify' {
  interface FastifyRequest {
    caller: Caller;
  }
  interface FastifyContextConfig {
    /** It has a rate limit of its own, and is the first to be refused under overload. */
    isFeed?: boolean;
    /** It stays open, and is no load meanwhile. */
    isStream?: boolean;
    /** A write that is taken, as pending, while its user's shard is down. */
    canWaitForShard?: boolean;
    /** A write that an erased user may still make. */
    openToErased?: boolean;
    /** A write that someone banned or under age may still make. It is the last to be refused under overload. */
    openToRestricted?: boolean;
    /** Whether a body could lift a hold for age, and so is taken from someone under one. */
    correctsAge?(body: unknown): boolean;
  }
}
