import type { Cast, Player } from '../../api/admin/shapes.ts';
import { byId } from '../shared/dom.ts';
import type { OwnAction } from './phone.ts';

/** Says what to try next, by what the two players have done to each other. */
export class Guide {
  #matched = false;
  #unmatched = false;
  readonly #likers = new Set<string>();
  readonly #blockers = new Set<string>();

  constructor({ city, players: [one, other] }: Cast) {
    hint(`${one.name} and ${other.name} are both in ${city}. Like ${other.name} on ${one.name}'s phone.`);
    const link = byId<HTMLAnchorElement>('why');
    link.href = `/#${new URLSearchParams({ a: one.id, b: other.id })}`;
    link.hidden = false;
  }

  note(action: OwnAction, actor: Player, target: Player): void {
    if (action === 'like' || action === 'super') this.#likers.add(actor.id);
    if (action === 'rewind') this.#likers.delete(actor.id);
    if (action === 'block') this.#blockers.add(actor.id);
    if (action === 'unblock') this.#blockers.delete(actor.id);
    if (action === 'unmatch') this.#unmatched = true;
    if (action === 'match') this.#matched = true;
    if (action === 'block' || action === 'unblock') {
      this.#likers.clear();
      this.#matched = false;
    }
    hint(this.#hintAfter(action, actor.name, target.name));
  }

  #hintAfter(action: OwnAction, actor: string, target: string): string {
    if (action === 'report') return `The report is on the dashboard. Open it in another tab to ban ${target}.`;
    if (this.#unmatched) return 'An unmatch is final: these two never match again. Start afresh for another go.';
    if (this.#blockers.size > 0) return 'While a block stands, neither sees the other. Lift it under Matches.';
    if (this.#matched) return 'The match reached both phones live. Now see who else is under Likes, or try a block.';
    if (this.#likers.size === 2) return 'They like each other. The news is on its way…';
    if (action === 'unblock') return 'The block has voided their likes, so they can like each other anew.';
    if (action === 'pass') return `Too hasty? Rewind brings ${target} back.`;
    if (action === 'rewind') return `${actor} has taken that back. Like ${target} to go on.`;
    return `${actor} now shows under ${target}'s Likes. Like ${actor} back on ${target}'s phone.`;
  }
}

export function hint(text: string): void {
  byId('hint').textContent = text;
}
