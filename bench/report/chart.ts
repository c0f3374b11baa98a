import type { Row } from './targets.ts';

const labelWidth = 400;
const plotWidth = 360;
const rowHeight = 26;
const top = 44;
const ticks = [0.25, 0.5, 1, 2, 4, 8, 16, 32];

/** Each ratio as a bar from 1 on a logarithmic axis, with a mark at its target. */
export function chartOf(all: Row[]): string {
  const rows = all.filter(({ ratio }) => ratio);
  const x = (ratio: number): number =>
    Math.round(
      labelWidth +
        (Math.min(Math.max(Math.log2(ratio / ticks[0]!), 0), ticks.length - 1) * plotWidth) / (ticks.length - 1),
    );
  const width = labelWidth + plotWidth + 70;
  const bottom = top + rows.length * rowHeight;
  const axis = ticks.map(
    (tick) =>
      `<path d="M${x(tick)} ${top}V${bottom}" stroke="${tick === 1 ? '#555' : '#ddd'}"/>` +
      `<text x="${x(tick)}" y="${bottom + 16}" text-anchor="middle">${tick}×</text>`,
  );
  const bars = rows.map(({ title, peer, ratio, targetRatio, holds }, index) => {
    const y = top + index * rowHeight;
    const end = x(ratio!);
    return (
      `<text x="${labelWidth - 12}" y="${y + 17}" text-anchor="end">${title}, against ${peer.split(':')[0]}</text>` +
      `<rect x="${Math.min(x(1), end)}" y="${y + 5}" width="${Math.abs(end - x(1))}" height="16" fill="${holds ? '#2b7bba' : '#d9822b'}"/>` +
      `<path d="M${x(targetRatio!)} ${y + 2}v22" stroke="#000" stroke-width="2"/>` +
      `<text x="${width - 10}" y="${y + 17}" text-anchor="end">${ratio!.toFixed(2)}×</text>`
    );
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${bottom + 28}" font-family="sans-serif" font-size="12">`,
    '<title>How Requite compares</title><rect width="100%" height="100%" fill="#fff"/>',
    `<text x="${width / 2}" y="24" text-anchor="middle">Further right is better. A black mark is the target; blue holds, orange is missed.</text>`,
    ...axis,
    ...bars,
    '</svg>\n',
  ].join('\n');
}
