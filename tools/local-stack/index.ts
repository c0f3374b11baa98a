export { type StackControl, type StackStatus, stackControl, stackStatus, stopStack } from './control.ts';
export { kafkaClasspath, redisBinary } from './downloads.ts';
export type { ServerKind, Shape } from './plan.ts';
export { freePort } from './ports.ts';
export { postgresBinDir } from './postgres-install.ts';
export { postgresUser } from './postgres-user.ts';
export { javaBinary } from './prerequisites.ts';
export { type Stack, type StackOptions, useStack } from './use-stack.ts';
