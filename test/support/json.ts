/** The values of JSON Lines. */
export function jsonLines(text: string) {
  return (text.match(/[^\n]+/g) ?? []).map((line) => JSON.parse(line));
}

/** A message's key or value. Null and bytes stay, text becomes UTF-8, and anything else its JSON. */
export function messageBytes(given: unknown): Buffer | null {
  if (given === null || Buffer.isBuffer(given)) return given;
  return Buffer.from(typeof given === 'string' ? given : JSON.stringify(given));
}
