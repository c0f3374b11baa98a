/** The limits of what an event may hold. */
export const eventLimits = {
  userIdChars: 255, // The longest subject that OpenID Connect allows.
  eventIdChars: 128,
  reasonChars: 1_000,
  noteChars: 500,
  reportTextChars: 5_000,
  resolutionChars: 1_000,
  attributes: 200, // The longest profile forms ask some 30 things.
  attributeNameChars: 64,
  attributeTextChars: 5_000,
  attributeListItems: 200,
  attributeBytes: 32 * 1024, // All of a profile's together, as JSON. Its filters have as much again.
  choiceChars: 200, // As in config.schema.json. A longer text can't be filtered on.
  nameChars: 200,
  bioChars: 5_000, // Ten times what dating apps allow.
  photos: 30,
  photoUrlChars: 2_048, // Signed CDN addresses are long.
  genderChars: 64,
  genders: 64, // Those that someone has, and those that they seek.
  minAge: 18,
  maxAge: 150,
  maxRadiusKm: 20_040, // Half the equator.
  clockSkewMs: 5 * 60_000, // A time further ahead would outrank events that really come later.
  unmatchSkewMs: 5 * 60_000, // An unmatch ends a match made this long after it: two servers' clocks may have timed them.
  jsonValues: 500_000, // In one body or record: 500 for each event of the largest batch, and some 30 MB of heap.
  recordBytes: 512 * 1024, // Holds the largest valid profile, even with every character escaped.
} as const;
