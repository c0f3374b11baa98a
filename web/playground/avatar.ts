// Portraits are drawn from the name, since photos would come from other origins.
import { svg } from '../shared/dom.ts';

const backdrops = ['#ff9d87', '#7cc4e8', '#ffd073', '#9d9af2', '#7fd6b4', '#f5a3c7', '#b5d878'];
const shirts = ['#fff4e6', '#24405e', '#c8385a', '#2a2540', '#f7f0d8', '#35695c', '#5a3d8a'];
const skins = ['#d99a6c', '#f3c5a2', '#f0cfa8', '#a86b45', '#f7d3bb', '#7a4a31'];
const hairColours = ['#3a2018', '#8a4a22', '#1c1a24', '#241a17', '#5c2f1c'];

const parted = 'M29 47C26 14 74 14 71 47C66 40 58 36 54 29C48 38 38 41 29 47Z';
const cropped = 'M30 46C22 26 36 17 46 19C60 12 79 24 70 46C69 39 67 35 64 33C55 37 43 36 36 33C32 37 31 41 30 46Z';
const hairstyles = [
  { back: 'M27 44C25 12 75 12 73 44C74 58 80 68 76 86H24C20 68 26 58 27 44Z', front: parted },
  { back: '', front: cropped },
  { back: 'M26 44C24 13 76 13 74 44L75 66Q50 72 25 66Z', front: 'M29 44C27 15 73 15 71 44L68 38H32Z' },
  { back: 'M25 38A26 24 0 1 1 75 38Q75 48 68 52H32Q25 48 25 38Z', front: 'M30 43C30 14 70 14 70 43Q50 24 30 43Z' },
  { back: 'M41 17a9 9 0 1 1 18 0a9 9 0 1 1-18 0Z', front: parted },
  { back: '', front: cropped },
];

export function avatar(name: string): SVGSVGElement {
  // Names that start with different letters differ most, which keeps a cast from A to J apart.
  const seed = Math.abs((name.toUpperCase().codePointAt(0) ?? 0) - 65);
  const pick = <T>(choices: T[]): T => choices[seed % choices.length]!;
  const skin = pick(skins);
  const hair = pick(hairColours);
  const { back, front } = pick(hairstyles);
  const line = { fill: 'none', stroke: '#33202a', 'stroke-width': 1.2, 'stroke-linecap': 'round' };
  const both = (draw: (x: number) => SVGElement): SVGElement[] => [draw(42), draw(58)];
  return svg(
    'svg',
    {
      class: 'avatar',
      viewBox: '0 0 100 100',
      preserveAspectRatio: 'xMidYMax meet',
      'aria-hidden': 'true',
      '--backdrop': pick(backdrops),
    },
    svg('circle', { cx: 50, cy: 52, r: 44, fill: '#fff', opacity: 0.22 }),
    svg('path', { d: back, fill: hair }),
    svg('path', { d: 'M14 101C14 82 30 76 50 76S86 82 86 101Z', fill: pick(shirts) }),
    svg('path', { d: 'M43 62H57V77C55 85 45 85 43 77Z', fill: skin }),
    svg('path', { d: 'M43 62H57V71Q50 76 43 71Z', opacity: 0.12 }),
    ...[31, 69].map((cx) => svg('circle', { cx, cy: 50, r: 3.6, fill: skin })),
    svg('ellipse', { cx: 50, cy: 47, rx: 19, ry: 23, fill: skin }),
    svg('path', { d: front, fill: hair }),
    ...both((cx) => svg('ellipse', { cx, cy: 48, rx: 1.7, ry: 2.1, fill: '#33202a' })),
    ...both((x) => svg('circle', { cx: x * 1.4 - 20, cy: 56, r: 3.4, fill: '#f0386b', opacity: 0.17 })),
    ...(seed % 4 === 1 ? both((cx) => svg('circle', { cx, cy: 48, r: 6, ...line })) : []),
    seed % 4 === 1 && svg('path', { d: 'M48 47.5h4', ...line }),
    svg('path', { d: 'M50 51q2 3.5-.5 4', ...line, opacity: 0.35 }),
    svg('path', { d: 'M43.5 59q6.5 1.5 13 0q-1.5 5.5-6.5 5.5t-6.5-5.5Z', fill: '#fff' }),
  );
}
