import { type Filter, startProxy } from './proxy.ts';

export const kafkaApi = {
  produce: 0,
  metadata: 3,
  findCoordinator: 10,
  heartbeat: 12,
  deleteRecords: 21,
  endTransaction: 26,
};

/** Calls `each` for every whole message of a stream, in which each stands behind its length. */
function framed(each: (message: Buffer) => Buffer) {
  let rest = Buffer.of();
  return (bytes: Buffer) => {
    const messages = [];
    rest = Buffer.concat([rest, bytes]);
    while (rest.length >= 4 && rest.length >= 4 + rest.readInt32BE()) {
      const end = 4 + rest.readInt32BE();
      messages.push(each(rest.subarray(0, end)));
      rest = rest.subarray(end);
    }
    return Buffer.concat(messages);
  };
}

function onTheWire(address: string) {
  const [host, port] = address.split(':');
  const bytes = Buffer.from(`${host}....`);
  bytes.writeInt32BE(Number(port), host.length);
  return bytes;
}

/** Requite deletes from one partition with each request. */
function deletionIn(request: Buffer): [partition: string, below: number] {
  const topicAt = 14 + request.readInt16BE(12) + 4;
  const end = topicAt + 2 + request.readInt16BE(topicAt);
  return [
    `${request.toString('utf8', topicAt + 2, end)}:${request.readInt32BE(end + 4)}`,
    Number(request.readBigInt64BE(end + 8)),
  ];
}

/** One for each broker at 127.0.0.1. Replies name the proxies in place of the brokers, so clients stay on them. */
export async function startKafkaProxies(brokers: string[], mayDelete = (_partition: string, _below: number) => true) {
  const proxies = [];
  const toLose = new Map<number, number>();
  const requested = new Map<number, number>();
  let toDamage: string | undefined;
  const newFilter = (hangUp: () => void): Filter => {
    const apiOfRequest = new Map<number, number>();
    return {
      request: framed((message) => {
        const api = message.readInt16BE(4);
        apiOfRequest.set(message.readInt32BE(8), api);
        requested.set(api, (requested.get(api) ?? 0) + 1);
        if (api !== kafkaApi.deleteRecords || mayDelete(...deletionIn(message))) return message;
        hangUp();
        return Buffer.of();
      }),
      reply: framed((message) => {
        const api = apiOfRequest.get(message.readInt32BE(4));
        if (toDamage && message.includes(toDamage)) {
          message[message.indexOf(toDamage)] ^= 1;
          toDamage = undefined;
        } else if (toLose.get(api) > 0) {
          toLose.set(api, toLose.get(api) - 1);
          hangUp();
        } else if (api === kafkaApi.metadata || api === kafkaApi.findCoordinator) {
          brokers.forEach((broker, index) => {
            const at = message.indexOf(onTheWire(broker));
            if (at >= 0) onTheWire(proxies[index].address).copy(message, at);
          });
        }
        return message;
      }),
    };
  };
  for (const broker of brokers) proxies.push(await startProxy(broker, newFilter));
  return {
    proxies,
    toLose,
    requested,
    /** Flips a bit of this text in the next reply that holds it. */
    damageOnce(text: string) {
      toDamage = text;
    },
    damaged: () => toDamage === undefined,
  };
}

/** For a cluster of one broker. */
export async function startKafkaProxy(broker: string) {
  const { proxies, toLose, requested } = await startKafkaProxies([broker]);
  return {
    ...proxies[0],
    requestsOf: (api: number) => requested.get(api) ?? 0,
    /** The broker carries out the next such requests, but the connection breaks in place of each reply. */
    loseReplies: (api: number, count: number) => void toLose.set(api, count),
    repliesToLose: (api: number) => toLose.get(api) ?? 0,
  };
}
