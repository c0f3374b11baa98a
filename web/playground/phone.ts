import type { Player } from '../../api/admin/shapes.ts';
import { emptyNote } from '../shared/dom.ts';
import { messageOf, Refusal } from '../shared/requests.ts';
import { Client, type Notice, nameOf, type Person } from './client.ts';
import { Deck, type Swipe } from './deck.ts';
import { type Complaint, reportForm } from './report-form.ts';
import { personRow, section } from './rows.ts';
import { Screen } from './screen.ts';

export type OwnAction = Swipe | 'rewind' | 'block' | 'unblock' | 'unmatch' | 'match' | 'report';

/** A small dating app, signed in as one person. */
export class Phone {
  readonly player: Player;
  readonly screen: Screen;
  readonly #client: Client;
  readonly #deck: Deck;
  readonly #onAction: (action: OwnAction, otherId: string) => void;
  /** The feed serves a card once, so the app keeps it for a rewind. */
  readonly #known = new Map<string, Person>();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(player: Player, stop: AbortSignal, onAction: (action: OwnAction, otherId: string) => void) {
    this.player = player;
    this.#onAction = onAction;
    this.#client = new Client(player, stop);
    this.#deck = new Deck({
      swipe: (person, swipe) => this.#swipe(person, swipe),
      rewind: () => this.#rewind(),
      block: (person) => this.#block(person),
      report: (person) => this.#report(person),
      lookAgain: () => this.#inTurn(() => this.#lookAgain()),
    });
    this.screen = new Screen(player.name, this.#deck.element, () => this.catchUp());
  }

  /** If the feed has `firstId`, that card goes on top. */
  async start(firstId: string): Promise<void> {
    const listening = this.#client.listen(
      (notice) => this.#hear(notice),
      (connected) => this.screen.showConnected(connected),
    );
    await Promise.all([this.#deal(), this.#readLists()]);
    const first = this.#known.get(firstId);
    if (first) this.#deck.putOnTop(first);
    await listening;
  }

  refresh(): void {
    this.#inTurn(() => this.#readLists());
  }

  /** The API pushes no news of a ban, and a banned user's lists just look empty. */
  catchUp(): void {
    this.#inTurn(() => Promise.all([this.#readLists(), this.#readBan()]));
  }

  /** Asks whether a card that the app holds may be shown, and puts it on top or drops it. */
  recheck(id: string): void {
    this.#inTurn(() => this.#recheck(id));
  }

  /** One after another, so that a rewind never overtakes the swipe that it is meant for. */
  #inTurn(work: () => Promise<unknown>): void {
    this.#queue = this.#queue.then(work).catch((error) => {
      if (error instanceof Refusal && error.code === 'banned') this.#showBanned();
      else this.screen.say(messageOf(error));
    });
  }

  #showBanned(): void {
    this.screen.showBanned(() => this.catchUp());
  }

  async #readBan(): Promise<boolean> {
    const { banned_at } = await this.#client.read<{ banned_at: string | null }>('/users/me/export');
    if (banned_at) this.#showBanned();
    else this.screen.withdrawBan();
    return banned_at !== null;
  }

  async #lookAgain(): Promise<void> {
    const [isDealt, isBanned] = await Promise.all([this.#deal(), this.#readBan()]);
    if (!isDealt && !isBanned) this.screen.say('Nobody new.');
  }

  async #deal(): Promise<boolean> {
    while (true) {
      const page = await this.#client.call<{ profiles: Person[]; exhausted: boolean }>('GET', '/feed');
      if (page.profiles.length === 0 && !page.exhausted) continue;
      for (const person of page.profiles) this.#known.set(person.id, person);
      this.#deck.add(page.profiles);
      return page.profiles.length > 0;
    }
  }

  async #recheck(id: string): Promise<void> {
    try {
      const card = await this.#client.read<Person>(`/users/${encodeURIComponent(id)}/profile`);
      this.#deck.putOnTop({ ...this.#known.get(id), ...card });
    } catch (error) {
      if (!(error instanceof Refusal && error.status === 404)) throw error;
      this.#deck.remove(id);
    }
  }

  #swipe(person: Person, swipe: Swipe): void {
    this.#inTurn(async () => {
      const body = { swipee_id: person.id, liked: swipe !== 'pass', super: swipe === 'super' };
      const note = `${swipe === 'super' ? 'super like' : swipe} ${nameOf(person)}`;
      await this.#client.call('POST', '/swipes', body, note).catch((error) => {
        if (error.code !== 'duplicate_swipe') this.#deck.putOnTop(person);
        throw error;
      });
      this.#deck.remove(person.id);
      this.#onAction(swipe, person.id);
    });
  }

  #rewind(): void {
    this.#inTurn(async () => {
      const { swipee_id } = await this.#client.call<{ swipee_id: string }>('POST', '/swipes/rewind');
      await this.#recheck(swipee_id);
      this.#onAction('rewind', swipee_id);
    });
  }

  #block(person: Person): void {
    this.#known.set(person.id, { ...this.#known.get(person.id), ...person });
    this.#inTurn(async () => {
      await this.#client.call('POST', '/blocks', { user_id: person.id }, nameOf(person));
      this.#deck.remove(person.id);
      this.screen.say(`${nameOf(person)} is blocked. Undo it under Matches.`);
      this.#onAction('block', person.id);
    });
  }

  #report(person: Person): void {
    const name = nameOf(person);
    const send = async (complaint: Complaint): Promise<void> => {
      await this.#client.call('POST', '/reports', { user_id: person.id, ...complaint }, name);
      this.screen.say(`Thank you. ${name} is reported.`);
      this.#onAction('report', person.id);
    };
    this.screen.showSheet(`Report ${name}`, (close) => reportForm(name, send, close));
  }

  #undo(action: 'unblock' | 'unmatch', path: string, otherId: string): void {
    this.#inTurn(async () => {
      await this.#client.call('DELETE', path);
      if (action === 'unblock') await this.#recheck(otherId);
      this.#onAction(action, otherId);
    });
  }

  #hear(notice: Notice): void {
    if (notice.event === 'unmatch') this.screen.withdrawMatch(notice.match_id);
    if (notice.event === 'match' && notice.user) {
      this.screen.showMatch(notice.match_id, nameOf(notice.user));
      this.#onAction('match', notice.user.id);
    }
    // The card may be back already, if the block was lifted before its event came.
    if (notice.event === 'remove_card') this.recheck(notice.user_id);
    this.refresh();
  }

  async #readLists(): Promise<void> {
    const [{ count, likes }, { matches }, { blocks }] = await Promise.all([
      this.#client.read<{ count: number; likes: { user: Person; super: boolean }[] }>('/likes/incoming'),
      this.#client.read<{ matches: { match_id: string; user: Person }[] }>('/matches'),
      this.#client.read<{ blocks: { user_id: string }[] }>('/blocks'),
    ]);
    const likeRows = likes.map(({ user, super: isSuper }) =>
      personRow(user, isSuper ? '★ Super like' : undefined, {
        Like: () => this.#swipe(user, 'like'),
        Pass: () => this.#swipe(user, 'pass'),
      }),
    );
    const matchRows = matches.map(({ match_id, user }) =>
      personRow(user, undefined, {
        Unmatch: () => this.#undo('unmatch', `/matches/${match_id}`, user.id),
        Block: () => this.#block(user),
        Report: () => this.#report(user),
      }),
    );
    const blockRows = blocks.map(({ user_id: id }) =>
      personRow({ id, name: this.#known.get(id)?.name }, undefined, {
        Unblock: () => this.#undo('unblock', `/blocks/${encodeURIComponent(id)}`, id),
      }),
    );
    this.screen.showList('Likes', count, likes, section('Who liked me', likeRows, emptyNote('No likes are waiting.')));
    this.screen.showList(
      'Matches',
      matches.length,
      [matches, blocks],
      [...section('My matches', matchRows, emptyNote('No matches yet.')), ...section('Blocked', blockRows)],
    );
  }
}
