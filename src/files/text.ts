import { DataError, HaltError } from '../common/errors.js';
import { MAX_RECORD_CHARACTERS } from '../formats/limits.js';
import { LINE_END } from '../values/text.js';
import { decodingFor, HAS_DAMAGE, type TextDecoding } from './encodings.js';
import type { Chunks } from './input.js';
import type { ReadContext } from './types.js';

/** A file's text, in pieces of whole lines. Every line has an end, the last one too. */
export class Text {
  /** The first is as long as the file's head. */
  readonly pieces: AsyncGenerator<string>;
  /** The number of the first piece's first line. */
  readonly firstLine: number;
  private damaged = false;

  private constructor(
    chunks: Chunks,
    private readonly decoding: TextDecoding,
    private readonly context: ReadContext,
  ) {
    const { skip = 0 } = context.options;
    this.pieces = skipLines(this.decode(chunks), skip);
    this.firstLine = skip + 1;
  }

  static async open(head: Buffer, chunks: Chunks, context: ReadContext): Promise<Text> {
    const decoding = await decodingFor(head, context.options.encoding, () =>
      context.notice(
        'it is not Unicode, so it is read as Windows-1252; name another code page with --encoding',
      ),
    );
    return new Text(chunks, decoding, context);
  }

  /** The error, if some of this text was not in the file's encoding. */
  damageIn(text: string | null): DataError | undefined {
    if (!this.damaged || text === null || !HAS_DAMAGE.test(text)) return undefined;
    const reason = `it has bytes that are not ${this.decoding.name} text; name the file's encoding with --encoding`;
    return new DataError('undecodable', reason);
  }

  private async *decode(chunks: Chunks): AsyncGenerator<string> {
    let rest = '';
    for await (const chunk of chunks) {
      const text = this.decoding.write(chunk);
      // A final CR may be half of a line end.
      const end =
        1 + Math.max(text.lastIndexOf('\n'), text.length < 2 ? -1 : text.lastIndexOf('\r', text.length - 2));
      if (end > 0) yield this.checked(rest + text.slice(0, end));
      rest = end > 0 ? text.slice(end) : rest + text;
      if (rest.length > MAX_RECORD_CHARACTERS) {
        throw new HaltError(
          `${this.context.name} has a line of more than ${MAX_RECORD_CHARACTERS} characters`,
        );
      }
    }
    rest += this.decoding.end() ?? '';
    // DOS ended a file with Ctrl-Z.
    if (rest !== '' && rest !== '\x1a') yield this.checked(`${rest}\n`);
  }

  private checked(piece: string): string {
    this.damaged ||= HAS_DAMAGE.test(piece);
    return piece;
  }
}

async function* skipLines(pieces: AsyncGenerator<string>, count: number): AsyncGenerator<string> {
  for await (const piece of pieces) {
    const ends = new RegExp(LINE_END, 'g');
    while (count > 0 && ends.test(piece)) count--;
    if (count === 0) yield piece.slice(ends.lastIndex);
  }
}

/** Where files were joined, each one's mark starts a line. */
export function withoutMark(line: string): string {
  return line.charCodeAt(0) === 0xfeff ? line.replace(/^\ufeff+/, '') : line;
}
