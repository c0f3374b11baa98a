import type { Read } from '../history.ts';
import { groupBy, isLike, pairOf } from './events.ts';
import type { Hiding } from './hidings.ts';
import type { Truth } from './truth.ts';

/** G4 and G8: no read that began after an act came into force, and ended before it could be lifted, shows whom it hides. */
export function checkHidden(reads: Read[], hidings: Hiding[], truth: Truth) {
  const byViewer = groupBy(hidings, ({ viewer = '' }) => viewer);
  const violations: string[] = [];
  const counts = { readsUnderBlock: 0, readsUnderBan: 0, readsUnderHold: 0 };
  for (const read of reads) {
    const inForce = [...(byViewer.get(read.viewer) ?? []), ...(byViewer.get('') ?? [])].filter(
      ({ fromMs, toMs }) => fromMs < read.sentAtMs && read.answeredAtMs < toMs,
    );
    if (inForce.some(({ cause }) => cause === 'a block')) counts.readsUnderBlock++;
    if (inForce.some(({ cause }) => cause === 'a ban')) counts.readsUnderBan++;
    if (inForce.some(({ cause }) => cause.startsWith('being'))) counts.readsUnderHold++;
    for (const shown of read.shown) {
      const broken = inForce.find(({ user = shown, cause }) => user === shown && !isExempt(read, user, cause, truth));
      if (broken)
        violations.push(`${broken.guarantee}: ${shown} was shown despite ${broken.cause}: ${JSON.stringify(read)}`);
    }
  }
  return { violations, counts };
}

/** People see themselves. Someone paused leaves every feed, but those whom they have liked may see them elsewhere. */
function isExempt({ what, viewer }: Read, user: string, cause: string, { byPair }: Truth) {
  if (viewer === user) return true;
  const hasLiked = byPair.get(pairOf(user, viewer))?.some((event) => isLike(event) && event.actor === user);
  return cause === 'being paused' && what !== 'feed' && hasLiked;
}
