import type { Reading } from '../../api/admin/shapes.ts';
import { byId, type Child, emptyNote, errorNote, fill } from '../shared/dom.ts';

/** Gives the function that shows a reading in an element. It redraws only on a change, which spares selected text. */
export function panel<T>(id: string, what: string, draw: (value: T) => Child[]): (reading: Reading<T>) => void {
  let shown = '';
  fill(byId(id), emptyNote('Loading…'));
  return (reading) => {
    const next = JSON.stringify(reading);
    if (next === shown) return;
    shown = next;
    fill(byId(id), ...('error' in reading ? [errorNote(`Can't read ${what}. ${reading.error}`)] : draw(reading.value)));
  };
}
