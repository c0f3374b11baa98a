import { svg } from '../shared/dom.ts';

const paths = {
  like: 'M12 20C5 15 3 12 3 9a4.6 4.6 0 0 1 9-1.5A4.6 4.6 0 0 1 21 9c0 3-2 6-9 11Z',
  pass: 'M6 6l12 12M18 6L6 18',
  super: 'M12 3.5l2.6 5.5l5.9.8l-4.3 4.2l1 5.9L12 17l-5.2 2.9l1-5.9L3.5 9.8L9.4 9Z',
  rewind: 'M5 5v5h5M5.5 10A7 7 0 1 1 6 15.5',
  block: 'M4 12a8 8 0 1 0 16 0a8 8 0 1 0-16 0M6.5 6.5l11 11',
  report: 'M6 21V4M6 5h12l-3 4l3 4H6',
};

export type IconName = keyof typeof paths;

export const icon = (name: IconName): SVGSVGElement =>
  svg('svg', { class: 'icon', viewBox: '0 0 24 24', 'aria-hidden': 'true' }, svg('path', { d: paths[name] }));
