export const count = (value: number): string =>
  value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 });

export const countOf = (value: number, one: string, many = `${one}s`): string =>
  `${count(value)} ${value === 1 ? one : many}`;

export const duration = (ms: number): string => (ms < 1_000 ? `${Math.round(ms)} ms` : `${count(ms / 1_000)} s`);

export function bytes(value: number): string {
  const step = Math.min(3, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${count(value / 1_000 ** step)} ${['B', 'kB', 'MB', 'GB'][step]}`;
}

/** In UTC, as the logs and the commands give it. */
export const time = (iso: string): string => `${iso.slice(0, 10)} ${iso.slice(11, -1)} UTC`;
