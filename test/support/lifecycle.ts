import { afterAll, beforeAll, onTestFinished } from 'vitest';

type CleanUp = () => void | Promise<void>;

/** Set only while a `setUpOnce` runs. A file's hooks and tests run one at a time. */
let describeCleanUps: CleanUp[] | undefined;

/** A `beforeAll` whose worlds last until the last test of the `describe` has run. */
export function setUpOnce(setUp: () => Promise<void>) {
  const cleanUps: CleanUp[] = [];
  beforeAll(async () => {
    describeCleanUps = cleanUps;
    try {
      await setUp();
    } finally {
      describeCleanUps = undefined;
    }
  });
  afterAll(async () => {
    for (const cleanUp of cleanUps) await cleanUp();
  });
}

/** `onTestFinished`, which in `setUpOnce` waits for the end of the `describe`. */
export function onFinished(cleanUp: CleanUp) {
  if (describeCleanUps) describeCleanUps.unshift(cleanUp);
  else onTestFinished(cleanUp);
}
