// People who meet in pairs, over HTTP and through Kafka, and check each answer.
import { setTimeout as sleep } from 'node:timers/promises';
import { like } from '../support/events.ts';
import { clientOf } from '../support/http.ts';
import type { Deployment } from './deployment.ts';

const clients = 4;
const restMs = 50;

export type Load = ReturnType<typeof startLoad>;

export function startLoad(deployment: Deployment, publisher, firstUrl: string) {
  const failures: string[] = [];
  const pairs: string[] = [];
  const underWay = new Set<Promise<unknown>>();
  let url = firstUrl;
  let isOver = false;

  async function meet(number: number) {
    const [a, b, fan] = ['a', 'b', 'fan'].map((name) => `${name}${number}`);
    const as = (user: string) => clientOf(deployment, url, user, { premium: true });
    const check = (what: string, answer, holds: (body) => boolean = () => true) => {
      if (answer.status >= 300 || !holds(answer.body)) failures.push(`${what}: ${answer.status} ${answer.text}`);
    };
    check('a like', await as(fan).like(a));
    check('who liked me', await as(a).get('/likes/incoming'), ({ likes }) => likes[0]?.user.id === fan);
    // One of the first to be liked: that like is in the new edition only if the log was read.
    if (number > clients * 2) check('an old like', await as('a0').get('/likes/incoming'), ({ count }) => count === 1);
    pairs.push(`${a} ${b}`);
    if (number % 2 === 0 && number > 0)
      return Promise.all([publisher.publish(like(a, b)), publisher.publish(like(b, a))]);
    check('a like', await as(a).like(b));
    check('a like that matches', await as(b).like(a), ({ match }) => match?.matched);
    check('matches', await as(a).get('/matches'), ({ matches }) => matches.length === 1);
  }

  let meetings = 0;
  const loops = Array.from({ length: clients }, async () => {
    while (!isOver) {
      const meeting = meet(meetings++).catch((error) => failures.push(String(error.cause ?? error)));
      underWay.add(meeting);
      await meeting;
      underWay.delete(meeting);
      await sleep(restMs);
    }
  });

  return {
    failures,
    /** Those that must match. */
    pairs,
    /** As a load balancer does: it returns once the old address has no request left. */
    async moveTo(newUrl: string) {
      url = newUrl;
      await Promise.all(underWay);
    },
    async stop() {
      isOver = true;
      await Promise.all(loops);
    },
  };
}
