// The engine reaches every server through these proxies. The clients and the checker don't.
import { kafkaApi } from '../support/kafka-proxy.ts';
import { type Filter, startProxy } from '../support/proxy.ts';
import type { Servers } from './servers.ts';

export type Network = Awaited<ReturnType<typeof startNetwork>>;

export async function startNetwork({ env, brokers, shards: databases, cluster }: Servers) {
  const kafka = await startBrokerProxies(brokers);
  const redis = await startRedisProxies(cluster.addresses);
  const registry = await startProxy(env.REQUITE_SCHEMA_REGISTRY_URL);
  const shards = [];
  for (const { primary, replica } of databases) {
    shards.push({ primary: await startProxy(primary.url), replica: await startProxy(replica.url) });
  }
  const [first, ...others] = shards;
  const proxyOfNode = (address: string) => redis[cluster.addresses.indexOf(address)].address;
  return {
    kafka,
    shards,
    redis,
    registry,
    env: {
      REQUITE_KAFKA_BROKERS: kafka.proxies.map(({ address }) => address).join(','),
      REQUITE_DATABASE_URL: first.primary.address,
      REQUITE_REPLICA_URL: first.replica.address,
      REQUITE_SHARD_URLS: others.map(({ primary }) => primary.address).join(' '),
      REQUITE_SHARD_REPLICA_URLS: others.map(({ replica }) => replica.address).join(' '),
      REQUITE_REDIS_URL: env.REQUITE_REDIS_URL.replace(/127\.0\.0\.1:\d+/g, proxyOfNode),
      REQUITE_SCHEMA_REGISTRY_URL: registry.address,
    },
  };
}

/** One for each node. Redirections and slot maps name the proxies in place of the nodes. */
async function startRedisProxies(nodes: string[]) {
  const proxies = [];
  const toProxy = (whole: string, start: string, port: string) => {
    const proxy = proxies[nodes.indexOf(`127.0.0.1:${port}`)];
    return proxy ? start + proxy.port : whole;
  };
  const reply = (bytes: Buffer) =>
    Buffer.from(bytes.toString('latin1').replace(/(127\.0\.0\.1(?:\r\n)?:)(\d+)(?=\r)/g, toProxy), 'latin1');
  for (const node of nodes) proxies.push(await startProxy(node, () => (nodes.length > 1 ? { reply } : {})));
  return proxies;
}

/** One for each broker. Replies name the proxies in place of the brokers, so clients stay on them. */
async function startBrokerProxies(brokers: string[]) {
  const proxies = [];
  const toLose = new Map<number, number>();
  const newFilter = (hangUp: () => void): Filter => {
    const apiOfRequest = new Map<number, number>();
    return {
      request: eachMessage((message) => apiOfRequest.set(message.readInt32BE(8), message.readInt16BE(4))),
      reply: eachMessage((message) => {
        const api = apiOfRequest.get(message.readInt32BE(4));
        if (toLose.get(api) > 0) {
          toLose.set(api, toLose.get(api) - 1);
          hangUp();
        } else if (api === kafkaApi.metadata || api === kafkaApi.findCoordinator) {
          brokers.forEach((broker, index) => {
            const at = message.indexOf(onTheWire(broker));
            if (at >= 0) onTheWire(proxies[index].address).copy(message, at);
          });
        }
      }),
    };
  };
  for (const broker of brokers) proxies.push(await startProxy(broker, newFilter));
  return { proxies, toLose };
}

function eachMessage(visit: (message: Buffer) => void) {
  let rest = Buffer.of();
  return (bytes: Buffer) => {
    const all = Buffer.concat([rest, bytes]);
    let end = 0;
    while (all.length >= end + 4 && all.length >= end + 4 + all.readInt32BE(end)) {
      const start = end;
      end += 4 + all.readInt32BE(start);
      visit(all.subarray(start, end));
    }
    rest = all.subarray(end);
    return all.subarray(0, end);
  };
}

function onTheWire(address: string) {
  const [host, port] = address.split(':');
  const bytes = Buffer.from(`${host}....`);
  bytes.writeInt32BE(Number(port), host.length);
  return bytes;
}
