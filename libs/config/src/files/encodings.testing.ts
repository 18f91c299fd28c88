const BOM = '\ufeff';

/** The ways in which editors save the same text. */
export const ENCODINGS: Record<string, (text: string) => Buffer> = {
  'a byte-order mark': (text) => Buffer.from(BOM + text),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  'UTF-16LE': (text) => Buffer.from(BOM + text, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(BOM + text, 'utf16le').swap16(),
  'unmarked UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'unmarked UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
};
