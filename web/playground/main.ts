import type { Cast } from '../../api/admin/shapes.ts';
import { byId, errorNote, fill } from '../shared/dom.ts';
import { messageOf, Refusal, requestJson, sleep } from '../shared/requests.ts';
import { showSite } from '../shared/site.ts';
import { Guide, hint } from './guide.ts';
import { type OwnAction, Phone } from './phone.ts';

let round = new AbortController();

/** The log forgets nothing, so a fresh start is a new cast of people. */
async function startAfresh(): Promise<void> {
  round.abort();
  round = new AbortController();
  const { signal } = round;
  hint('Signing up some people…');
  byId('why').hidden = true;
  fill(byId('traffic'));
  fill(byId('phones'));
  try {
    await play(await requestJson<Cast>('/playground/cast', { method: 'POST', signal }), signal);
  } catch (error) {
    if (signal.aborted) return;
    const passing = error instanceof Refusal && error.status === 503;
    hint(passing ? 'Waiting for the stores…' : 'The playground could not start.');
    fill(byId('phones'), errorNote(messageOf(error)));
    round.abort();
    if (!passing) return;
    await sleep(3_000);
    if (round.signal === signal) void startAfresh();
  }
}

async function play(cast: Cast, stop: AbortSignal): Promise<void> {
  const phones = cast.players.map(
    (player, index) => new Phone(player, stop, (action, otherId) => onAction(index, action, otherId)),
  );
  await Promise.all(phones.map((phone, index) => phone.start(cast.players[1 - index]!.id)));
  stop.throwIfAborted();
  fill(byId('phones'), ...phones.map(({ screen }) => screen.element));
  const guide = new Guide(cast);
  // Someone may have been banned on the dashboard meanwhile.
  for (const phone of phones) addEventListener('focus', () => phone.catchUp(), { signal: stop });

  function onAction(index: number, action: OwnAction, otherId: string): void {
    const own = phones[index]!;
    const other = phones[1 - index]!;
    own.refresh();
    if (otherId !== other.player.id) return;
    guide.note(action, own.player, other.player);
    // The API pushes no news of a like or a block. A real app would find out when it next asks.
    other.refresh();
    if (action === 'block' || action === 'unblock') other.recheck(own.player.id);
  }
}

byId('afresh').addEventListener('click', startAfresh);
void showSite();
void startAfresh();
