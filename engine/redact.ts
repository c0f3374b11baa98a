// Requite's own messages quote nothing personal or secret. These are the places where a server's or a library's do.
const quotations = [
  /(?<=:\/\/)[^\s/]*(?=@)/g, // The login in a URL.
  /(?<=[?&](?:password|token|key|secret)=)[^\s&]+/gi,
  /(?<=with args beginning with: ).*/g, // Redis, of a command that it lacks.
  /(?<=permissions to access the ').*(?=' (?:key|channel))/g, // Redis 7. Keys hold user ids.
  /(?<=(?:invalid input (?:syntax|value) for [\w ]+|malformed \w+ literal|out of range): ").*(?=")/g, // PostgreSQL.
  /(?<=value ").*(?=" is out of range)/g,
  /(?<=Unexpected token ).*(?= is not valid JSON)/gs,
];

export function redact(text: string): string {
  return quotations.reduce((rest, quotation) => rest.replace(quotation, '…'), text);
}
