export interface OutgoingRecord {
  key: Buffer | null;
  value: Buffer | null;
  headers?: Record<string, Buffer | string | (Buffer | string)[]>;
}

/** About what a record adds to a batch. */
export function sizeOf({ key, value, headers }: OutgoingRecord): number {
  let bytes = (key?.length ?? 0) + (value?.length ?? 0) + 16;
  for (const name in headers) {
    const values = headers[name]!;
    for (const one of Array.isArray(values) ? values : [values]) bytes += name.length + one.length + 4;
  }
  return bytes;
}
