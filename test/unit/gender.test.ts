import { expect, test } from 'vitest';
import { foldGender } from '../../schemas/gender.ts';

test.each([
  ['Woman', 'woman'],
  ['\u00a0woman\u3000', 'woman'],
  ['ｗｏｍａｎ', 'WOMAN'],
  ['não', 'NA\u0303O'],
  ['weiß', 'WEISS'],
  ['WEIẞ', 'weiss'],
  ['ΆΝΔΡΑΣ', 'άνδρας'],
  ['άνδρασ', 'άνδρας'],
  ['İkili', 'ikili'],
  ['İkili', 'i\u0307kili'],
  ['KADIN', 'kadın'],
])('%s and %s are one gender', (one, other) => {
  expect(foldGender(one)).toBe(foldGender(other));
});

test.each([
  ['woman', 'female'],
  ['não', 'nao'],
  ['non binary', 'nonbinary'],
])('%s and %s are two', (one, other) => {
  expect(foldGender(one)).not.toBe(foldGender(other));
});
