import { type Child, fill, html } from '../shared/dom.ts';
import { avatar } from './avatar.ts';

type Tab = 'Feed' | 'Likes' | 'Matches';

const toastMs = 4_000;

/** A phone's frame: its tabs, its messages, a form over them and the news of a match. */
export class Screen {
  readonly element: HTMLElement;
  readonly #owner: string;
  readonly #app: HTMLElement;
  readonly #tabs: Record<Tab, { button: HTMLElement; badge: HTMLElement; page: HTMLElement; shown?: string }>;
  readonly #link = html('span', { class: 'link' }, 'connecting');
  readonly #toast = html('p', { class: 'toast', role: 'status' });
  readonly #banNotice = html('div', { role: 'alert' });
  #sheet: HTMLElement | undefined;
  #toastTimer: number | undefined;
  #news: { matchId: string; close(): void } | undefined;

  constructor(owner: string, deck: HTMLElement, onOpen: () => void) {
    const tab = (name: Tab, page: HTMLElement = html('div', { class: 'list' })) => {
      const badge = html('span', { class: 'badge' });
      const click = (): void => {
        this.open(name);
        onOpen();
      };
      return { button: html('button', { click }, name, ' ', badge), badge, page };
    };
    this.#owner = owner;
    this.#tabs = { Feed: tab('Feed', deck), Likes: tab('Likes'), Matches: tab('Matches') };
    const tabs = Object.values(this.#tabs);
    this.#app = html(
      'div',
      { class: 'app' },
      html('header', {}, avatar(owner), html('h2', {}, `${owner}'s phone`), this.#link),
      this.#banNotice,
      ...tabs.map(({ page }) => page),
      html('nav', { 'aria-label': `${owner}'s tabs` }, ...tabs.map(({ button }) => button)),
    );
    this.element = html('section', { class: 'phone', 'aria-label': `${owner}'s phone` }, this.#app, this.#toast);
    this.open('Feed');
  }

  open(tab: Tab): void {
    for (const [name, { button, page }] of Object.entries(this.#tabs)) {
      page.hidden = name !== tab;
      button.setAttribute('aria-current', String(name === tab));
    }
  }

  /** `data` tells whether anything has changed, since drawing again takes the focus off a row's buttons. */
  showList(name: Tab, count: number, data: unknown, children: Child[]): void {
    const tab = this.#tabs[name];
    const shown = JSON.stringify(data);
    if (tab.shown === shown) return;
    tab.shown = shown;
    if (tab.page.contains(document.activeElement)) tab.button.focus();
    tab.badge.textContent = count > 0 ? String(count) : '';
    fill(tab.page, ...children);
  }

  showConnected(connected: boolean): void {
    this.#link.textContent = connected ? 'live' : 'reconnecting';
    this.#link.classList.toggle('live', connected);
  }

  showBanned(checkAgain: () => void): void {
    if (this.#banNotice.hasChildNodes()) return;
    const text = html('p', {}, html('b', {}, 'You are banned.'), ' You can still block and report.');
    fill(this.#banNotice, html('div', { class: 'error' }, text, html('button', { click: checkAgain }, 'Check again')));
  }

  withdrawBan(): void {
    if (this.#banNotice.contains(document.activeElement)) this.#tabs.Feed.button.focus();
    fill(this.#banNotice);
  }

  /** Lays a form over the app, until it is closed. */
  showSheet(label: string, formOf: (close: () => void) => HTMLElement): void {
    const cameFrom = document.activeElement as HTMLElement;
    const close = (): void => {
      if (this.#sheet !== sheet) return;
      const hadFocus = sheet.contains(document.activeElement);
      sheet.remove();
      this.#sheet = undefined;
      this.#coverLowerLayers();
      if (hadFocus) (cameFrom.checkVisibility() ? cameFrom : this.#tabs.Feed.button).focus();
    };
    const keydown = (event: Event): unknown => (event as KeyboardEvent).key === 'Escape' && close();
    const sheet = html('div', { class: 'sheet', role: 'dialog', 'aria-label': label, keydown }, formOf(close));
    this.#sheet = sheet;
    this.#coverLowerLayers();
    this.#app.after(sheet);
    sheet.querySelector('input')?.focus({ preventScroll: true });
  }

  say(text: string): void {
    clearTimeout(this.#toastTimer);
    this.#toast.textContent = text;
    this.#toastTimer = setTimeout(() => fill(this.#toast), toastMs);
  }

  showMatch(matchId: string, other: string): void {
    this.#news?.close();
    const cameFrom = this.element.contains(document.activeElement)
      ? (document.activeElement as HTMLElement)
      : undefined;
    const close = (): void => {
      const hadFocus = news.contains(document.activeElement);
      news.remove();
      this.#news = undefined;
      this.#coverLowerLayers();
      if (hadFocus) (cameFrom?.checkVisibility() ? cameFrom : this.#tabs.Matches.button).focus();
    };
    const button = html('button', { click: close }, 'Keep swiping');
    const keydown = (event: Event): unknown => (event as KeyboardEvent).key === 'Escape' && close();
    const news = html(
      'div',
      { class: 'news', role: 'dialog', 'aria-label': `${this.#owner} has a match`, keydown },
      html('div', { class: 'couple' }, avatar(this.#owner), avatar(other)),
      html('h2', {}, "It's a match!"),
      html('p', {}, `You and ${other} like each other.`),
      button,
    );
    this.#news = { matchId, close };
    this.#coverLowerLayers();
    fill(this.#toast);
    this.element.append(news);
    // The other phone shows it too, and must not take the keyboard away.
    if (cameFrom) button.focus({ preventScroll: true });
  }

  withdrawMatch(matchId: string): void {
    if (this.#news?.matchId === matchId) this.#news.close();
  }

  /** A match may come while a form is open. */
  #coverLowerLayers(): void {
    this.#app.inert = Boolean(this.#sheet ?? this.#news);
    if (this.#sheet) this.#sheet.inert = Boolean(this.#news);
  }
}
