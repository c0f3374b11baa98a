export interface StoredObject {
  bytes: Buffer;
  /** Changes with the bytes. */
  version: string;
}

/** Files by path. Each write is atomic, and a compare-and-set. Any failure is `UNAVAILABLE`. */
export interface ObjectStore {
  /** Undefined if there is none. */
  get(path: string): Promise<StoredObject | undefined>;
  /** Writes only if the file is at `version` or, with none given, does not exist. Returns whether it did. */
  put(path: string, bytes: Buffer, version?: string): Promise<boolean>;
  /** The names of a folder's files, sorted. */
  list(folder: string): Promise<string[]>;
  /** Fails all that is under way. */
  close(): void;
}
