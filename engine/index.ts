// The entry point `requite`.
export { type ErrorCode, RequiteError } from '../schemas/errors.ts';
export type { Log } from '../stores/log.ts';
export { type KafkaToken, type KafkaTokenProvider, type Settings, settingsFromEnv } from '../stores/settings.ts';
export type { Status, WorkerStatus } from '../streams/status.ts';
export { type Engine, type EngineOptions, startEngine } from './engine.ts';
export type { Role } from './roles.ts';
