import { hasCode } from '../../schemas/errors.ts';
import { silentLog } from '../../stores/log.ts';
import { Shards } from '../../stores/postgres/shards/shards.ts';
import { Redis } from '../../stores/redis/redis.ts';
import type { Settings } from '../../stores/settings.ts';
import { SameStoresCheck } from '../same-stores/check.ts';
import { about, type Finding, fault, sentencesOf } from './finding.ts';
import { doctorLimits } from './limits.ts';

/** Whether a process with these settings would be refused. A server that is down is reported by its own checks. */
export async function examineSameStores(settings: Settings): Promise<Finding[]> {
  if (!settings.databaseUrl || !settings.kafkaBrokers) return [];
  const shards = new Shards(settings, doctorLimits.answerMs);
  const redis = settings.redisUrl ? new Redis(settings, doctorLimits.answerMs) : undefined;
  try {
    await new SameStoresCheck(settings, shards, redis, silentLog).beforeStart();
    return [];
  } catch (error) {
    return hasCode(error, 'BAD_SETTING') ? about('Processes', [fault('same stores', ...sentencesOf(error))]) : [];
  } finally {
    await Promise.all([shards.close(), redis?.close()]);
  }
}
