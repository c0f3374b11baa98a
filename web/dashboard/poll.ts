import { requestJson, sleep, whenVisible } from '../shared/requests.ts';

interface Polled<T> {
  /** Nothing is asked while it gives no path. */
  path(): string | undefined;
  everyMs: number;
  show(answer: T): unknown;
  fail(error: unknown): void;
}

/** Gives the function that asks at once. An answer is dropped if a later request has begun, as it may predate a write. */
export function poll<T>({ path, everyMs, show, fail }: Polled<T>): () => Promise<void> {
  let latest = 0;
  async function refresh(): Promise<void> {
    const own = ++latest;
    const asked = path();
    if (!asked) return;
    await requestJson<T>(asked, { signal: AbortSignal.timeout(20_000) })
      .then((answer) => own === latest && show(answer))
      .catch((error) => own === latest && fail(error));
  }
  void (async () => {
    while (true) {
      await whenVisible();
      await refresh();
      await sleep(everyMs);
    }
  })();
  return refresh;
}
