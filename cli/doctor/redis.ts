import type { Redis as Client } from 'ioredis';
import { messageOf } from '../../schemas/errors.ts';
import { Redis } from '../../stores/redis.ts';
import type { Settings } from '../../stores/settings.ts';
import { withDeadline } from '../../stores/timing.ts';
import { count } from '../output.ts';
import { about, checkClock, type Finding, fault, ok, reasonOf, unreachable, type Verdict, warning } from './finding.ts';
import { doctorLimits } from './limits.ts';

const variable = 'REQUITE_REDIS_URL';

/** The fields of INFO, which hosted services allow where they forbid CONFIG. */
type Info = Record<string, string | undefined>;

export async function examineRedis(settings: Settings): Promise<Finding[]> {
  if (!settings.redisUrl) {
    const detail = `${variable} is not set, so the projections and the API can't run.`;
    return about('Redis', [warning('connection', detail, 'Set it, unless matching is all that you run.')]);
  }
  const redis = new Redis(settings, doctorLimits.answerMs);
  try {
    return await redis.use(async (client) => {
      if (!('nodes' in client)) return examineNode(client, 'Redis', false);
      const nodes = client.nodes('all').map((node) => examineNode(node, `Redis ${placeOf(node)}`, true));
      return (await Promise.all(nodes)).flat().sort((one, other) => one.subject.localeCompare(other.subject));
    });
  } catch (error) {
    return about('Redis', [unreachable(error, variable)]);
  } finally {
    await redis.close();
  }
}

const placeOf = ({ options }: Client): string => `${options.host}:${options.port}`;

async function examineNode(node: Client, subject: string, inCluster: boolean): Promise<Finding[]> {
  const verdicts: Verdict[] = [];
  const examine = async (): Promise<void> => {
    await node.ping();
    verdicts.push(ok('connection', `It answers at ${placeOf(node)}.`));
    verdicts.push(...checkInfo(parseInfo(await node.info()), inCluster));
    if (inCluster) verdicts.push(checkCluster(String(await node.cluster('NODES'))));
    verdicts.push(await checkClock(() => node.time().then(([seconds, micros]) => seconds! * 1000 + micros! / 1000)));
  };
  await withDeadline(examine(), doctorLimits.answerMs, 'It').catch((error) => {
    const unchecked = warning('settings', `Not checked: ${reasonOf(error)}`, 'Let this user run INFO and TIME.');
    verdicts.push(/^NOPERM|unknown command/.test(messageOf(error)) ? unchecked : unreachable(error, variable));
  });
  return about(subject, verdicts);
}

function parseInfo(text: string): Info {
  return Object.fromEntries([...text.matchAll(/^(\w+):(.*?)\r?$/gm)].map(([, name, value]) => [name, value]));
}

export function checkInfo(info: Info, inCluster: boolean): Verdict[] {
  const { redis_version: version = '0', maxmemory_policy: policy, role } = info;
  const [evicted, most] = [Number(info.evicted_keys), Number(info.maxmemory)];
  const verdicts = [
    version.localeCompare(doctorLimits.redisVersion, 'en', { numeric: true }) >= 0
      ? ok('version', `It is ${version}.`)
      : fault('version', `It is ${version}.`, `Upgrade to Redis ${doctorLimits.redisVersion} or newer.`),
    policy === 'noeviction'
      ? ok('eviction', 'It never evicts.')
      : fault(
          'eviction',
          `Its maxmemory-policy is ${policy}, and a key that is evicted goes unnoticed.`,
          'Run CONFIG SET maxmemory-policy noeviction, and put the same in its configuration.',
        ),
  ];
  if (evicted > 0) {
    const detail = `It has evicted ${count(evicted)} keys since it started.`;
    verdicts.push(warning('eviction', detail, 'Run `requite rebuild --all`, then CONFIG RESETSTAT.'));
  }
  if (most > 0 && Number(info.used_memory) > most * doctorLimits.redisFullShare) {
    verdicts.push(warning('memory', 'It is nearly full, and will then refuse writes.', 'Raise its maxmemory.'));
  }
  if (role === 'slave' && !inCluster) {
    verdicts.push(fault('role', 'It is a replica, and takes no writes.', `Point ${variable} at the primary.`));
  }
  return verdicts;
}

/** A node that has failed over owns no slots, so only the other nodes' lists still name it. */
function checkCluster(nodeList: string): Verdict {
  const failed = [...nodeList.matchAll(/^\w+ ([^@ ]*)\S* \S*\bfail\b/gm)].map(([, place]) => place);
  if (failed.length === 0) return ok('cluster', 'It reaches every other node.');
  return warning(
    'cluster',
    `It can't reach ${failed.join(', ')}.`,
    'Start that node, or run CLUSTER FORGET on the others.',
  );
}
