import { messageOf } from '../../schemas/errors.ts';
import { holdsProfiles, type Topic, topicsOf } from '../../schemas/topics.ts';
import type { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import type { Log } from '../../stores/log.ts';
import { topicLimits } from './limits.ts';

export const tombstoneSetting = 'delete.retention.ms';

export function dropsTombstones(config: Record<string, string>): boolean {
  const retentionMs = Number(config[tombstoneSetting]);
  return retentionMs < topicLimits.tombstoneRetentionMs || retentionMs > topicLimits.overflowingRetentionMs;
}

/**
 * Makes the existing topics of profiles keep their tombstones, and leaves their other settings alone. It returns those
 * that it changed. A refusal is only a warning, since Requite's user may well lack the right.
 */
export async function keepTombstones(admin: KafkaAdmin, log: Log): Promise<Topic[]> {
  const states = await admin.topicStates(topicsOf(admin.settings));
  const retention = String(topicLimits.tombstoneRetentionMs);
  const changed: Topic[] = [];
  for (const topic of topicsOf(admin.settings).filter(holdsProfiles)) {
    const name = namespaced(admin.settings, topic);
    if (states.get(topic) !== 'present') continue;
    try {
      const configs = await admin.topicConfigs([topic]);
      if (!dropsTombstones(configs.get(topic)!)) continue;
      await admin.setTopicConfig(topic, tombstoneSetting, retention);
      changed.push(topic);
    } catch (error) {
      const command = `kafka-configs.sh --bootstrap-server BROKER --alter --topic ${name} --add-config ${tombstoneSetting}=${retention}`;
      const cause = `${name} may drop tombstones, as its ${tombstoneSetting} could not be raised (${messageOf(error)}).`;
      log.warn({}, `${cause} As a user who may alter it, run \`${command}\`.`);
    }
  }
  return changed;
}
