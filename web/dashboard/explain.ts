import type { PairStory } from '../../api/admin/shapes.ts';
import { byId, type Child, emptyNote, errorNote, fill, html } from '../shared/dom.ts';
import { messageOf, requestJson } from '../shared/requests.ts';
import { time } from './format.ts';

const actions: Record<string, string> = {
  like: 'liked',
  super_like: 'super liked',
  rewind: 'rewound a swipe on',
  block: 'blocked',
  unblock: 'unblocked',
  unmatch: 'unmatched',
};

const ownFates: Record<string, string> = { erase: 'was erased', ban: 'was banned', unban: 'was unbanned' };

/** The pair is kept in the address, so that an answer can be linked to. */
export function startExplain(): void {
  const form = byId<HTMLFormElement>('explain');
  const inputs = [...form.querySelectorAll('input')];
  let latest: URLSearchParams | undefined;

  async function ask(): Promise<void> {
    const query = new URLSearchParams(inputs.map(({ name, value }) => [name, value.trim()]));
    latest = query;
    history.replaceState(null, '', `#${query}`);
    const answer = await requestJson<PairStory>(`/data/explain?${query}`).then(drawStory, (error) => [
      errorNote(messageOf(error)),
    ]);
    if (latest === query) fill(byId('story'), ...answer);
  }

  function followAddress(): void {
    const given = new URLSearchParams(location.hash.slice(1));
    if (!inputs.every(({ name }) => given.get(name))) return;
    for (const input of inputs) input.value = given.get(input.name)!;
    void ask().then(() => form.scrollIntoView({ block: 'center' }));
  }

  fill(byId('story'), emptyNote('Name two users to see what each did, and what came of it.'));
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    void ask();
  });
  addEventListener('hashchange', followAddress);
  followAddress();
}

function drawStory({ user_a, user_b, timeline, verdict, match_id, settled, notes }: PairStory): Child[] {
  const steps = timeline.map(({ at, actor, type, effect }) => {
    const action = ownFates[type] ?? `${actions[type] ?? type} ${actor === user_a ? user_b : user_a}`;
    return html(
      'li',
      { class: effect.startsWith('no effect') ? 'idle' : effect.endsWith('the match') ? 'turning' : '' },
      html('p', {}, html('b', {}, actor), ` ${action}`),
      html('p', { class: 'muted' }, `${time(at)} · ${effect}`),
    );
  });
  return [
    steps.length > 0
      ? html('ol', { class: 'timeline' }, ...steps)
      : emptyNote('Nothing is stored on these two. Passes play no part, and are not listed.'),
    html('p', { class: match_id ? 'outcome matched' : 'outcome' }, verdict),
    match_id && html('p', { class: 'muted' }, 'Match ', html('code', {}, match_id)),
    ...notes.map((note) => html('p', { class: 'warning' }, note)),
    !settled && html('p', { class: 'warning' }, 'This has not been announced yet.'),
  ];
}
