/** The limits of mapping an app's own rows to events. */
export const mappingLimits = {
  shownChars: 40, // Of a cell quoted in a message, so that the message stays one line.
  exactFloatDigits: 15, // A longer whole number may have been rounded on its way through a float.
  smallestEpoch: 1e8, // March 1973. A smaller number is more likely a counter, a spreadsheet date or 20240301.
  wrappedChars: 400, // A wrapped id or time fits many times over.
  nesting: 4, // Of objects whose keys become columns. Deeper ones are one cell.
  fields: 2_000, // Of one record. Each is compared with every role.
  shapes: 256, // Sets of keys remembered; real files and topics have a handful.
  names: 4_096, // Column names remembered with the roles that they fit.
} as const;
