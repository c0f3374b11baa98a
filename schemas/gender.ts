/** What genders are compared by: the label without its case, Unicode form and outer spaces. It is never shown. */
export function foldGender(label: string): string {
  // JavaScript has no case folding. Down, up and down again takes ẞ to ß, to SS, and to ss.
  const lower = label.normalize('NFKD').toLowerCase().toUpperCase().toLowerCase();
  return lower
    .normalize('NFKD')
    .replaceAll('ς', 'σ')
    .replaceAll('i\u0307', 'i') // What İ becomes, whose lower case in Turkish is the plain i.
    .trim();
}
