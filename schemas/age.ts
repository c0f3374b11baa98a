/** Whole years, by the UTC calendar. Someone born on 29 February turns older on 1 March in other years. */
export function ageOn(birthDate: string, dayMs: number): number {
  const day = new Date(dayMs).toISOString();
  const years = Number(day.slice(0, 4)) - Number(birthDate.slice(0, 4));
  return day.slice(5, 10) < birthDate.slice(5) ? years - 1 : years;
}
