export const count = (value: number): string =>
  value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 });

export const countOf = (value: number, one: string, many = `${one}s`): string =>
  `${count(value)} ${value === 1 ? one : many}`;

const timeUnits = Object.entries({ days: 86_400_000, h: 3_600_000, min: 60_000, s: 1_000 });

/** An import of old swipes makes matches that took years. */
export function duration(ms: number): string {
  const [unit, unitMs] = timeUnits.find(([, size]) => ms >= size) ?? [];
  return unitMs ? `${count(ms / unitMs)} ${unit}` : `${Math.round(ms)} ms`;
}

export function age(iso: string): string {
  const ms = Date.now() - Date.parse(iso);
  if (ms < 60_000) return 'just now';
  const [unit, unitMs] = timeUnits.find(([, size]) => ms >= size)!;
  const whole = Math.floor(ms / unitMs);
  return `${unit === 'days' ? countOf(whole, 'day') : `${whole} ${unit}`} ago`;
}

export function bytes(value: number): string {
  const step = Math.min(3, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${count(value / 1_000 ** step)} ${['B', 'kB', 'MB', 'GB'][step]}`;
}

/** In UTC, as the logs and the commands give it. */
export const time = (iso: string): string => `${iso.slice(0, 10)} ${iso.slice(11, -1)} UTC`;
