import { readFileSync } from 'node:fs';
import type { Redis as Client } from 'ioredis';
import { messageOf } from '../../schemas/errors.ts';
import { newClient, opened } from '../../stores/redis/connection.ts';
import type { Settings } from '../../stores/settings.ts';
import { count } from '../format.ts';
import { about, checkClock, type Finding, fault, ok, reasonOf, unreachable, type Verdict, warning } from './finding.ts';
import { doctorLimits } from './limits.ts';

const variable = 'REQUITE_REDIS_URL';

/** The fields of INFO, which hosted services allow where they forbid CONFIG. */
type Info = Record<string, string | undefined>;

interface Report {
  verdicts: Verdict[];
  /** The other nodes of its cluster, as host:port. */
  others: string[];
}

export async function examineRedis(settings: Settings): Promise<Finding[]> {
  if (!settings.redisUrl) {
    const detail = `${variable} is not set, so the projections and the API can't run.`;
    return about('Redis', [warning('connection', detail, 'Set it, unless matching is all that you run.')]);
  }
  const { hostname, port, searchParams } = new URL(settings.redisUrl);
  const reports = new Map<string, Report>();
  // Each node of a cluster names the others, failed ones too.
  for (
    let places = [`${hostname || 'localhost'}:${port || 6379}`, ...searchParams.getAll('addr')];
    places.length > 0;
  ) {
    const found = await Promise.all(places.map((place) => examineNode(settings, place)));
    for (const [index, report] of found.entries()) reports.set(places[index]!, report);
    places = [...new Set(found.flatMap(({ others }) => others))].filter((place) => !reports.has(place));
  }
  return [...reports].flatMap(([place, { verdicts }]) =>
    about(reports.size > 1 ? `Redis ${place}` : 'Redis', verdicts),
  );
}

async function examineNode(settings: Settings, place: string): Promise<Report> {
  const report: Report = { verdicts: [], others: [] };
  let node: Client | undefined;
  try {
    node = await connect(settings, place);
    report.verdicts.push(ok('connection', `It answers at ${place}.`));
    const info = parseInfo(await node.info());
    const inCluster = info.cluster_enabled === '1';
    report.verdicts.push(...checkInfo(info, inCluster));
    if (inCluster) {
      const lines = String(await node.cluster('NODES')).matchAll(/^\w+ (\S+:[1-9]\d*)@\S* (?!myself)/gm);
      report.others = [...lines].map(([, other]) => other!);
      report.verdicts.push(checkSlots(parseInfo(await node.cluster('INFO'))));
    }
    const readClock = (): Promise<number> => node!.time().then(([seconds, micros]) => seconds! * 1000 + micros! / 1000);
    report.verdicts.push(await checkClock(readClock));
  } catch (error) {
    const unchecked = warning('settings', `Not checked: ${reasonOf(error)}`, 'Let this user run INFO and TIME.');
    const isForbidden = node && /^NOPERM|unknown command/.test(messageOf(error));
    report.verdicts.push(isForbidden ? unchecked : unreachable(error, variable));
  } finally {
    node?.disconnect();
  }
  return report;
}

/** To one node, with the URL's login. The engine's own client would send each command to the node of its key. */
async function connect({ redisUrl, redisTlsCaFile: caFile }: Settings, place: string): Promise<Client> {
  const url = Object.assign(new URL(redisUrl!), { host: place.replace(/^([^[].*:.*):/, '[$1]:') });
  const client = await newClient(url.href, {
    lazyConnect: true,
    retryStrategy: () => null,
    connectTimeout: doctorLimits.answerMs,
    commandTimeout: doctorLimits.answerMs,
    tls: url.protocol === 'rediss:' ? { ca: caFile && readFileSync(caFile) } : undefined,
  });
  return opened(client);
}

function parseInfo(text: string): Info {
  return Object.fromEntries([...text.matchAll(/^(\w+):(.*?)\r?$/gm)].map(([, name, value]) => [name, value]));
}

export function checkInfo(info: Info, inCluster: boolean): Verdict[] {
  const { redis_version: version = '0', maxmemory_policy: policy, role } = info;
  const evicted = Number(info.evicted_keys);
  const most = Number(info.maxmemory);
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

function checkSlots({ cluster_state: state, cluster_slots_ok: served }: Info): Verdict {
  if (state === 'ok') return ok('cluster', 'Every slot is served.');
  const detail = `The cluster is down, with ${served} of 16384 slots served.`;
  return fault('cluster', detail, 'Start the nodes that are down, or run `redis-cli --cluster fix`.');
}
