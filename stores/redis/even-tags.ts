export const slotCount = 16_384;

/** Redis Cluster's slot of a hash tag: its CRC-16/XMODEM, modulo the number of slots. */
function slotOf(tag: string): number {
  let crc = 0;
  for (let at = 0; at < tag.length; at++) {
    crc ^= tag.charCodeAt(at) << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc % slotCount;
}

/**
 * Hash tags whose slots lie at even distances, each near the middle of its share. So however the slots are cut into equal
 * ranges, no primary gets more than one tag above the mean. The same count always gives the same tags.
 */
export function evenTags(count: number): string[] {
  const share = slotCount / count;
  const tags = new Array<string>(count);
  for (let number = 0, found = 0; found < count; number++) {
    const tag = `u${number.toString(36)}`;
    const slot = slotOf(tag);
    const index = Math.floor(slot / share);
    if (tags[index] || Math.abs((slot % share) - share / 2) > share / 16) continue;
    tags[index] = tag;
    found++;
  }
  return tags;
}
