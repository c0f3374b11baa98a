/** Reads what `requite stack env` prints. */
export function parseExportLines(text: string): Record<string, string> {
  const lines = [...text.matchAll(/^export (\w+)=(['"]?)(.*?)\2\s*$/gm)];
  return Object.fromEntries(lines.map(([, name, , value]) => [name, value]));
}
