/** The limits of the file reader. Together they bound its memory, whatever the size of the file. */
export const importLimits = {
  lineChars: 1024 * 1024, // Far above any real row; a file with no line ends must not fill the memory.
  quotedLines: 200, // A bio of many paragraphs fits; beyond this a quote counts as never closed.
  sniffBytes: 4096, // Holds every magic number, and enough text to tell UTF-16 from UTF-8.
  headChars: 1_000, // Shows whether a file is JSON that spans lines.
  sliceBytes: 64 * 1024, // Keeps batches small when the caller hands over a whole file at once.
  sampleLines: 5_000, // Enough for most files sorted by time to reach a day above 12, which shows the date order.
  sampleChars: 4 * 1024 * 1024, // Bounds the sample when lines are long.
  layoutLines: 200, // The header and the delimiter show within these, and each is split once per delimiter.
  batchLines: 4_000, // Spreads the cost of an await, and is still small to hold.

  caseCheckedIds: 2 ** 20, // Remembered to find ids that differ only by case, in 32 MB. A power of two.
  gzipLayers: 4, // A download may be gzipped twice. A gzip file can hold itself, and would be unpacked for ever.
  codes: 6, // So few small numbers may be an app's own codes. More are ratings.
  writesInFlight: 50_000, // Keeps the brokers busy.
  charsInFlight: 8 * 1024 * 1024, // The same for long rows, well below what the sender lets wait.
  problemsShown: 20,
  rowsPreviewed: 10,
  gendersCompared: 1_000, // Beyond this the column holds no labels.
  namesReported: 200, // Of ignored columns.
} as const;
