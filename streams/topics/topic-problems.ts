// The settings of a topic that break a guarantee. A start corrects them, and the doctor reports them.

import { auditTopic, holdsProfiles, type Topic } from '../../schemas/topics.ts';
import { topicLimits } from './limits.ts';

export type TopicConfig = Record<string, string>;

export interface TopicProblem {
  /** The doctor's name for the check. */
  check: 'retention' | 'compaction' | 'timestamp type' | 'leader election' | 'replication';
  /** The rest of a sentence that starts with the topic's name. */
  risk: string;
  setting: string;
  rightValue: string;
  /** G1 rests on the setting, so nothing starts until it is right. */
  losesEvents: boolean;
}

export const tombstoneSetting = 'delete.retention.ms';

export const isTimedByBroker = (topic: Topic): boolean =>
  topic === 'swipe-events' || topic === 'block-events' || topic === 'profile-events';

/** `replicas` is the topic's replication factor. A setting that the broker does not have is no problem. */
export function topicProblems(topic: Topic, config: TopicConfig, replicas: number): TopicProblem[] {
  if (topic === auditTopic) return [];
  const problems: TopicProblem[] = [];
  const demand = (
    check: TopicProblem['check'],
    setting: string,
    rightValue: string,
    risk: string,
    losesEvents = true,
  ) => {
    if (config[setting] === undefined || config[setting] === rightValue) return;
    // A dead letter's record stays in its own topic too.
    problems.push({ check, risk, setting, rightValue, losesEvents: losesEvents && topic !== 'dead-letters' });
  };
  const policy = config['cleanup.policy'] ?? 'delete';
  const mustStopCompacting = policy.includes('compact') && !holdsProfiles(topic);
  // Before the policy, which would otherwise put the retention in force.
  for (const name of policy.includes('delete') || mustStopCompacting ? ['retention.ms', 'retention.bytes'] : [])
    demand('retention', name, '-1', `will drop history, as its ${name} is ${config[name]}`);
  if (mustStopCompacting) demand('compaction', 'cleanup.policy', 'delete', 'will drop history, as it is compacted');
  if (policy.includes('compact') && holdsProfiles(topic) && dropsTombstones(config)) {
    const cause = `will drop tombstones, as its ${tombstoneSetting} is ${config[tombstoneSetting]}`;
    const risk = `${cause}, and a store that misses one keeps that profile`;
    demand('retention', tombstoneSetting, String(topicLimits.tombstoneRetentionMs), risk, false);
  }
  if (isTimedByBroker(topic))
    demand(
      'timestamp type',
      'message.timestamp.type',
      'LogAppendTime',
      "takes its times from producers' clocks",
      false,
    );
  const unclean = 'may elect a leader that lacks acknowledged events';
  demand('leader election', 'unclean.leader.election.enable', 'false', unclean);
  if (replicas > 2 && Number(config['min.insync.replicas']) < 2)
    demand('replication', 'min.insync.replicas', '2', 'acknowledges an event that one broker alone has');
  return problems;
}

export const fixOf = ({ setting, rightValue }: TopicProblem): string => `Set ${setting} to ${rightValue}.`;

function dropsTombstones(config: TopicConfig): boolean {
  const retentionMs = Number(config[tombstoneSetting]);
  return retentionMs < topicLimits.tombstoneRetentionMs || retentionMs > topicLimits.overflowingRetentionMs;
}
