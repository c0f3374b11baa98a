import { emptyNote, fill, html } from '../shared/dom.ts';
import { avatar } from './avatar.ts';
import { nameOf, type Person } from './client.ts';
import { type IconName, icon } from './icons.ts';

export type Swipe = 'like' | 'pass' | 'super';

interface DeckActions {
  swipe(person: Person, swipe: Swipe): void;
  rewind(): void;
  block(person: Person): void;
  report(person: Person): void;
  lookAgain(): void;
}

const swipeOfKey: Record<string, Swipe> = { ArrowLeft: 'pass', ArrowRight: 'like', ArrowUp: 'super' };
const swipePixels = 80;

/** The stack of cards, and the buttons under it. */
export class Deck {
  readonly element: HTMLElement;
  readonly #stack: HTMLElement;
  readonly #cards = html('div', { 'aria-live': 'polite' });
  readonly #reportButton: HTMLElement;
  readonly #actions: DeckActions;
  #people: Person[] = [];

  constructor(actions: DeckActions) {
    this.#actions = actions;
    const keydown = (event: Event): void => {
      const { key, altKey, metaKey, ctrlKey } = event as KeyboardEvent;
      const swipe = swipeOfKey[key];
      if (!swipe || altKey || metaKey || ctrlKey) return;
      event.preventDefault();
      this.#swipe(swipe);
    };
    const button = (name: IconName, label: string, click: () => unknown): HTMLElement =>
      html('button', { class: name, 'aria-label': label, title: label, click }, icon(name));
    this.#reportButton = button('report', 'Report', () => this.#people[0] && actions.report(this.#people[0]));
    this.#stack = html(
      'div',
      { class: 'stack', tabindex: 0, role: 'group', 'aria-label': 'Cards' },
      this.#cards,
      this.#reportButton,
    );
    const buttons = [
      button('rewind', 'Rewind', actions.rewind),
      button('pass', 'Pass', () => this.#swipe('pass')),
      button('super', 'Super like', () => this.#swipe('super')),
      button('like', 'Like', () => this.#swipe('like')),
      button('block', 'Block', () => this.#people[0] && actions.block(this.#people[0])),
    ];
    this.element = html('div', { class: 'deck', keydown }, this.#stack, html('div', { class: 'buttons' }, ...buttons));
  }

  add(people: Person[]): void {
    this.#show([...this.#people, ...people.filter(({ id }) => !this.#people.some((one) => one.id === id))]);
  }

  putOnTop(person: Person): void {
    this.#show([person, ...this.#people.filter(({ id }) => id !== person.id)]);
  }

  remove(id: string): void {
    if (this.#people.some((one) => one.id === id)) this.#show(this.#people.filter((one) => one.id !== id));
  }

  #show(people: Person[]): void {
    this.#people = people;
    const [top, next] = people.slice(0, 2).map(cardOf);
    next?.setAttribute('aria-hidden', 'true');
    if (top) this.#letDrag(top);
    const losesFocus = top ? this.#cards : this.#stack;
    if (losesFocus.contains(document.activeElement)) this.#stack.focus();
    this.#reportButton.hidden = !top;
    const again = html('button', { click: this.#actions.lookAgain }, 'Look again');
    fill(
      this.#cards,
      next,
      top ?? html('div', { class: 'nobody' }, emptyNote('You have seen everyone nearby.'), again),
    );
  }

  #swipe(swipe: Swipe): void {
    const person = this.#people[0];
    const card = this.#cards.lastElementChild as HTMLElement;
    if (!person) return;
    this.remove(person.id);
    card.className = `card leaving ${swipe}`;
    card.inert = true;
    card.setAttribute('aria-hidden', 'true');
    // By the clock: an animation never ends on a screen that is hidden meanwhile.
    setTimeout(() => card.remove(), 400);
    this.#stack.append(card);
    this.#actions.swipe(person, swipe);
  }

  #letDrag(card: HTMLElement): void {
    let fromX: number | undefined;
    const moveTo = (pixels: number): void => card.style.setProperty('--drag', String(pixels));
    card.addEventListener('pointerdown', ({ button, clientX, pointerId }) => {
      if (button !== 0) return;
      fromX = clientX;
      card.setPointerCapture(pointerId);
    });
    card.addEventListener('pointermove', ({ clientX }) => fromX !== undefined && moveTo(clientX - fromX));
    const drop = ({ type, clientX }: PointerEvent): void => {
      const pixels = type === 'pointerup' && fromX !== undefined ? clientX - fromX : 0;
      fromX = undefined;
      if (Math.abs(pixels) < swipePixels) moveTo(0);
      else this.#swipe(pixels > 0 ? 'like' : 'pass');
    };
    card.addEventListener('pointerup', drop);
    card.addEventListener('pointercancel', drop);
  }
}

function cardOf(person: Person): HTMLElement {
  const { age, bio, distance_km: km } = person;
  return html(
    'article',
    { class: 'card' },
    avatar(nameOf(person)),
    html('span', { class: 'stamp like', 'aria-hidden': 'true' }, 'Like'),
    html('span', { class: 'stamp pass', 'aria-hidden': 'true' }, 'Pass'),
    html(
      'div',
      { class: 'about' },
      html('h3', {}, nameOf(person), age !== undefined && html('span', {}, ` ${age}`)),
      km !== undefined && html('p', { class: 'muted' }, `${km} km away`),
      html('p', { class: 'bio' }, bio),
    ),
  );
}
