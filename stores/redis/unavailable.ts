import { messageOf, RequiteError } from '../../schemas/errors.ts';

const passingReplies = /^(LOADING|CLUSTERDOWN|MASTERDOWN|READONLY|TRYAGAIN|BUSY|OOM|MISCONF|NOREPLICAS)\b/;

/** Redis can't serve now. A missing right or a failing script is no such thing, and is never worked around. */
export class RedisDown extends RequiteError {
  constructor(cause: unknown) {
    super('UNAVAILABLE', `Redis is unavailable: ${messageOf(cause)}`, { cause });
  }
}

/** Whether the server said so itself, and so can be reached. */
export const isReply = (error: unknown): boolean => (error as Error).name === 'ReplyError';

export function redisUnavailable(cause: unknown): RequiteError {
  if (cause instanceof RedisDown) return cause;
  if (!isReply(cause) || passingReplies.test(messageOf(cause))) return new RedisDown(cause);
  return new RequiteError('UNAVAILABLE', `Redis is unavailable: ${messageOf(cause)}`, { cause });
}

/** For `catch`: gives what `instead` does if Redis is down, and rethrows any other error. */
export function ifRedisDown<T = undefined>(instead?: () => T): (error: unknown) => T {
  return (error) => {
    if (error instanceof RedisDown) return instead?.() as T;
    throw error;
  };
}
