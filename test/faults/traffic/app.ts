// What an app on a phone does: it sends requests, retries swipes and rewinds with their key, and notes what it was told.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dice } from '../dice.ts';
import type { History, OwnAction } from '../history.ts';
import { type Answer, backend, type HttpClient, isAnswered, isSuccess, type RequestOptions } from '../http-client.ts';
import { limits } from '../limits.ts';

export type App = ReturnType<typeof newApp>;

interface Request extends RequestOptions {
  method: string;
  path: string;
  target?: string;
}

/** After `signal`, it gives up on what is under way and sends no more. */
export function newApp(http: HttpClient, history: History, signal: AbortSignal) {
  const matchIds = new Map<string, string>();

  async function send(user: string, method: string, path: string, options?: Partial<Request>) {
    const isSent = !signal.aborted;
    const answer = await http(user, method, path, { ...options, signal });
    const { body: _, ...outcome } = answer;
    if (isSent) history.exchanges.push({ method, path, user, target: options?.target, ...outcome });
    if (answer.status === 500) history.bugs.push(`${method} ${path} by ${user}, at ${answer.sentAtMs}`);
    return answer;
  }

  function requestOf({ type, actor, target }: OwnAction, idempotencyKey: string): Request {
    const swipe = { swipee_id: target, liked: type !== 'pass', super: type === 'super_like' };
    const others: Record<string, Request> = {
      rewind: { method: 'POST', path: '/swipes/rewind', idempotencyKey },
      block: { method: 'POST', path: '/blocks', json: { user_id: target } },
      unblock: { method: 'DELETE', path: `/blocks/${target}` },
      unmatch: { method: 'DELETE', path: `/matches/${matchIds.get(`${actor} ${target}`)}` },
      report: { method: 'POST', path: '/reports', json: { user_id: target, reason: 'spam' }, idempotencyKey },
      ban: { method: 'PUT', path: `/service/bans/${target}`, json: { reason: 'scams' } },
      unban: { method: 'DELETE', path: `/service/bans/${target}` },
      erase: { method: 'DELETE', path: '/users/me' },
    };
    return others[type] ?? { method: 'POST', path: '/swipes', json: swipe, idempotencyKey };
  }

  async function sendWithRetries(user: string, { method, path, ...options }: Request, dice: Dice): Promise<Answer> {
    const sentAtMs = Date.now();
    // A connection that drops in mid-request. It is no failure of the engine's, so it is not counted.
    if (dice.chance(0.1))
      await http(user, method, path, { ...options, signal: AbortSignal.timeout(dice.between(2, 30)) });
    let answer = await send(user, method, path, options);
    for (let tries = 1; tries < limits.tries && !isAnswered(answer); tries++) {
      await sleep(limits.firstRetryMs * 2 ** (tries - 1), undefined, { signal }).catch(() => {});
      if (signal.aborted) break;
      history.retries++;
      answer = await send(user, method, path, options);
    }
    return { ...answer, sentAtMs };
  }

  function noteMatch(one: string, other: string, matchId: string) {
    matchIds.set(`${one} ${other}`, matchId).set(`${other} ${one}`, matchId);
  }

  /** Notes no acknowledgement: an answer that is repeated stands for no new event. */
  function attempt(action: OwnAction, dice: Dice, idempotencyKey: string) {
    const request = { ...requestOf(action, idempotencyKey), target: action.target };
    return request.idempotencyKey
      ? sendWithRetries(action.actor, request, dice)
      : send(request.path.startsWith('/service') ? backend : action.actor, request.method, request.path, request);
  }

  async function write(action: OwnAction, dice: Dice, idempotencyKey: string = randomUUID()) {
    const { type, actor, target } = action;
    const answer = await attempt(action, dice, idempotencyKey);
    const { status, body, ...span } = answer;
    if (!isSuccess(answer)) return answer;
    history.acks.push({ type, actor, target: body.swipee_id ?? target, ...span });
    if (!body.match) return answer;
    noteMatch(actor, target, body.match.match_id);
    history.reads.push({ what: 'swipe', viewer: actor, status, shown: [body.match.matched_user.id], ...span });
    return answer;
  }

  return { send, attempt, write, noteMatch };
}
