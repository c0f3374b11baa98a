/** The limits of the file reader. Together they bound its memory, whatever the size of the file. */
export const importLimits = {
  lineChars: 1024 * 1024, // Far above any real row; a file with no line ends must not fill the memory.
  quotedLines: 200, // A bio of many paragraphs fits; beyond this a quote counts as never closed.
  sniffBytes: 4096, // Holds every magic number, and enough text to tell UTF-16 from UTF-8.
  sliceBytes: 64 * 1024, // Keeps batches small when the caller hands over a whole file at once.
  sampleLines: 5_000, // Enough for most files sorted by time to reach a day above 12, which shows the date order.
  sampleChars: 4 * 1024 * 1024, // Bounds the sample when lines are long.
  layoutLines: 200, // The header and the delimiter show within these, and each is split once per delimiter.
  batchLines: 4_000, // Spreads the cost of an await, and is still small to hold.
  jsonShapes: 256, // Sets of keys remembered; real files have a handful.
  caseCheckedIds: 2 ** 20, // Remembered to find ids that differ only by case, in 32 MB. A power of two.
  gzipLayers: 4, // A download may be gzipped twice. A gzip file can hold itself, and would be unpacked for ever.
  shownChars: 40, // Of a cell quoted in a message, so that the message stays one line.
  exactFloatDigits: 15, // A longer whole number may have been rounded on its way through a float.
  smallestEpoch: 1e8, // March 1973. A smaller number is more likely a counter, a spreadsheet date or 20240301.
} as const;
