export type ErrorCode =
  | 'BAD_EVENT' // An event breaks a rule of its format. Trying again can't help.
  | 'BAD_FILE' // A file to import can't be read, or is ambiguous.
  | 'BAD_SETTING'
  | 'BAD_ARGUMENT'
  | 'CLOSED' // The client was used after `close()`.
  | 'ID_COLLISION' // The user's id has the same 64-bit key as another's.
  | 'LOG_GAP' // Neither a topic nor the archive holds records that a reader still needs.
  | 'MISSING_PREREQUISITE'
  | 'SCHEMA_AHEAD' // This build is too old for the stored data.
  | 'SCHEMA_BEHIND' // The database needs `requite migrate`.
  | 'STACK_FAILED'
  | 'UNAVAILABLE'; // A server is down, slow or catching up. Trying again later can help.

/** A fault. Its message names the cause and, where there is one, the way out. */
export class RequiteError extends Error {
  override readonly name = 'RequiteError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is RequiteError {
  return error instanceof RequiteError && codes.includes(error.code);
}

export function messageOf(error: unknown): string {
  // A refused connection to a name with several addresses is an AggregateError with no message of its own.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** A later release has stored it. To pass over it could show someone whom it hides. */
export function unknownEventType(store: string): never {
  throw new RequiteError(
    'SCHEMA_AHEAD',
    `${store} holds a type of event that this build does not know. Upgrade Requite.`,
  );
}

/** For the end of a `switch`: it compiles only while every case is handled. */
export function unhandled(value: never): never {
  throw new Error(`Unhandled case: ${value}`);
}

/** For `catch`: an outage gives nothing, and any other error is rethrown. */
export function ifUnavailable(error: unknown): undefined {
  if (!hasCode(error, 'UNAVAILABLE')) throw error;
}
