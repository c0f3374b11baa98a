import { expect, test } from 'vitest';
import { readTrace } from '../../schemas/trace.ts';

const ids = `${'a1'.repeat(16)}-${'b2'.repeat(8)}`;

test.for([
  [`00-${ids}-01`, `00-${ids}-01`],
  [`07-${ids}-00-more`, `00-${ids}-00`],
  [`00-${ids}-01-more`, undefined],
  [`ff-${ids}-01`, undefined],
  [`00-${ids.toUpperCase()}-01`, undefined],
  [`00-${'0'.repeat(32)}-${'b2'.repeat(8)}-01`, undefined],
  [`00-${ids}-01\nx`, undefined],
  ['', undefined],
])('the traceparent %j is read as %j', ([header, trace]) => expect(readTrace(Buffer.from(header))).toBe(trace));
