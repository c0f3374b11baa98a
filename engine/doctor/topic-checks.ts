// Judges a topic by its settings and its partitions' copies.

import { auditTopic, holdsProfiles, type Topic } from '../../schemas/topics.ts';
import { limits } from '../../stores/limits.ts';
import { topicLimits } from '../../streams/topics/limits.ts';
import { fixOf, type TopicConfig, tombstoneSetting, topicProblems } from '../../streams/topics/topic-problems.ts';
import { fault, ok, type Verdict, warning } from './finding.ts';

export interface PartitionCopies {
  leader: number;
  replicas: number[];
  isr: number[];
}

/** What a start corrects, and how long profiles stay. Replicas have checks of their own, which Kafka's topics get too. */
export function checkHistory(topic: Topic, config: TopicConfig): Verdict[] {
  if (topic === auditTopic) return [ok('retention', `Its retention.ms is ${config['retention.ms']}.`)];
  const problems = topicProblems(topic, config, 1).filter(({ check }) => check !== 'leader election');
  const verdicts = problems.map((problem) => {
    // Some services allow no more, and few stores are restored from so old a backup.
    const isLongEnough =
      problem.setting === tombstoneSetting &&
      Number(config[tombstoneSetting]) === topicLimits.shortTombstoneRetentionMs;
    return (isLongEnough ? warning : fault)(problem.check, `It ${problem.risk}.`, fixOf(problem));
  });
  if (holdsProfiles(topic)) verdicts.push(...checkProfileCompaction(config));
  if (verdicts.length > 0) return verdicts;
  const kept = holdsProfiles(topic) ? 'the last record of each key' : 'everything';
  return [ok('retention', `It keeps ${kept}, with ${config['message.timestamp.type']}.`)];
}

function checkProfileCompaction(config: TopicConfig): Verdict[] {
  if (!config['cleanup.policy']?.includes('compact')) {
    return [fault('compaction', 'It is not compacted, so erased profiles stay.', 'Set cleanup.policy to compact.')];
  }
  if (Number(config['max.compaction.lag.ms']) <= limits.profileCompactionMs) return [];
  const fix = `Set max.compaction.lag.ms to ${limits.profileCompactionMs}.`;
  return [warning('compaction', 'Erased profiles may stay for longer than 7 days.', fix)];
}

export function checkLeaderElection(config: TopicConfig): Verdict[] {
  if (config['unclean.leader.election.enable'] !== 'true') return [];
  const detail = 'A broker that lacks acknowledged events may become the leader.';
  return [fault('leader election', detail, 'Set unclean.leader.election.enable to false.')];
}

export function checkReplication(partitions: PartitionCopies[], config: TopicConfig, brokers: number): Verdict {
  const copies = Math.min(...partitions.map(({ replicas }) => replicas.length));
  const inSync = Math.min(...partitions.map(({ isr, leader }) => (leader < 0 ? 0 : isr.length)));
  const needed = Number(config['min.insync.replicas'] ?? 1);
  const state = `Copies: ${copies}, in sync: ${inSync}, min.insync.replicas: ${needed}.`;
  const say = (level: typeof fault, what: string, fix: string): Verdict =>
    level('replication', `${state} ${what}`, fix);
  const addCopies = 'Give each partition 3 copies, on 3 brokers, with kafka-reassign-partitions.sh.';
  const bringBack = 'Bring back the brokers that are down.';
  if (needed > copies) return say(fault, 'That can never be met.', `${addCopies} Or lower min.insync.replicas.`);
  if (inSync < needed) return say(fault, 'Writes are refused.', bringBack);
  if (copies === 1 && brokers > 1) return say(fault, 'Losing one broker loses events.', addCopies);
  if (copies > 1 && needed < 2) {
    const what = 'An event can be acknowledged while one broker alone has it.';
    return copies > 2 ? say(fault, what, 'Set min.insync.replicas to 2.') : say(warning, what, addCopies);
  }
  return inSync < copies ? say(warning, 'A copy is behind.', bringBack) : ok('replication', state);
}

export function checkDeadLetterSize(config: TopicConfig, others: TopicConfig[]): Verdict[] {
  const largest = Math.max(0, ...others.map((other) => Number(other['max.message.bytes'])));
  if (!(Number(config['max.message.bytes']) <= largest)) return [];
  const detail = 'The largest bad record would not fit with its headers, so its dead letter would hold only its start.';
  return [warning('record size', detail, `Set max.message.bytes to ${Math.max(limits.deadLetterBytes, largest * 2)}.`)];
}
