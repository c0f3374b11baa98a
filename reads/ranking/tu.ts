// Transferable-utility matching: Tomita et al., RecSys 2023.

/** A pair's weight K, from the chances that each likes the other. */
export function pairWeight(p: number, q: number): number {
  return Math.exp((p + q) / 2);
}

/** A user's next factor, from the sum over their partners of K times the partner's factor. */
export function nextFactor(demand: number): number {
  const h = demand / 2;
  return 1 / (Math.sqrt(1 + h * h) + h); // sqrt(1 + h²) − h, without its loss of digits in a large market.
}

/** What partners are ranked by. One who is in demand has a small factor, which spreads attention. */
export function tuScore(weight: number, partnerFactor: number): number {
  return weight * partnerFactor;
}
