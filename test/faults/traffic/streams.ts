// Notification streams that hang up now and then, or are cut off, and resume with Last-Event-ID.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logged } from '../checker/log.ts';
import { checkStreams } from '../checker/streams.ts';
import { type Dice, diceFor } from '../dice.ts';
import type { History } from '../history.ts';
import { authorizationOf } from '../http-client.ts';
import { limits } from '../limits.ts';
import { until } from '../until.ts';
import { listeners } from './people.ts';

/** Resolves once each has its first id, from which on it must miss nothing. */
export async function startStreams(seed: number, apiUrl: () => string, history: History) {
  const all = listeners.map((user) => listen(user, apiUrl, history, diceFor(`${seed} stream ${user}`)));
  const stop = async () => void (await Promise.all(all.map((one) => one.stop())));
  await until('the streams to open', () => all.every((one) => one.hasId()));
  return {
    stop,
    /** Gives them time to be told all that is in the log. The checker reports what is still missing. */
    async drain(log: Logged[]) {
      const isTold = () => ![...checkStreams(history, log)].some((violation) => violation.includes('never told'));
      await until('the last notices', isTold, limits.streamPatienceMs).catch(() => {});
      await stop();
    },
  };
}

function listen(user: string, apiUrl: () => string, history: History, dice: Dice) {
  const stream = { user, connections: 0, matchIds: [] };
  history.streams.push(stream);
  const over = new AbortController();
  let connection: AbortController | undefined;
  let lastId: string | undefined;

  function receive({ id, event, data }: Record<string, string>, sentAtMs: number) {
    lastId = id ?? lastId;
    if (event !== 'match') return;
    const { match_id, user: card } = JSON.parse(data);
    stream.matchIds.push(match_id);
    const shown = card ? [card.id] : [];
    history.reads.push({ what: 'notice', viewer: user, status: 200, shown, sentAtMs, answeredAtMs: Date.now() });
  }

  async function connect(signal: AbortSignal) {
    const sentAtMs = Date.now();
    const headers = { authorization: authorizationOf(user), ...(lastId && { 'last-event-id': lastId }) };
    const response = await fetch(`${apiUrl()}/api/v1/events`, { headers, signal });
    if (!response.ok) return response.body.cancel();
    stream.connections++;
    let rest = '';
    for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
      const messages = (rest + text).split('\n\n');
      rest = messages.pop();
      for (const message of messages) receive(fieldsOf(message), sentAtMs);
    }
  }

  async function keepListening() {
    while (!over.signal.aborted) {
      connection = new AbortController();
      const hangUp = setTimeout(() => connection.abort(), dice.between(1_000, 4_000));
      await connect(connection.signal).catch(() => {});
      clearTimeout(hangUp);
      await sleep(lastId ? dice.between(100, 1_500) : 100, undefined, over).catch(() => {});
    }
  }

  const listening = keepListening();
  return {
    hasId: () => lastId !== undefined,
    stop() {
      over.abort();
      connection.abort();
      return listening;
    },
  };
}

function fieldsOf(message: string): Record<string, string> {
  return Object.fromEntries([...message.matchAll(/^(\w+): ?(.*)$/gm)].map(([, name, value]) => [name, value]));
}
