import { AVRO_MAGIC, readAvroContainer } from './avro-container.js';
import { readCsv } from './csv.js';
import { type Chunks, HEAD_BYTES, openContent } from './input.js';
import { readJsonLines } from './json-lines.js';
import { Text } from './text.js';
import type { ReadContext, RecordBatch } from './types.js';

const JSON_NAME = /\.(?:jsonl?|ndjson)(?:\.gz)?$/i;
const JSON_START = /^\s*(?:\[\s*)?\{\s*["}]/;

/** The records of a file of any format that we read. A bad one is among them; a bad file is thrown. */
export async function* readRecords(stored: Chunks, given: ReadContext): AsyncGenerator<RecordBatch> {
  const noticed = new Set<string>();
  const notice = (message: string): void => {
    if (!noticed.has(message)) given.notice(message);
    noticed.add(message);
  };
  const context = { ...given, notice };
  const { format } = context.options;
  const { head, chunks } = await openContent(context.name, stored);
  if (format ? format === 'avro' : head.subarray(0, AVRO_MAGIC.length).equals(AVRO_MAGIC)) {
    yield* readAvroContainer(chunks, context);
    return;
  }
  const text = await Text.open(head, chunks, context);
  try {
    let lines = '';
    while (lines.length < HEAD_BYTES / 4 || lines.trim() === '') {
      const next = await text.pieces.next();
      if (next.done) break;
      lines += next.value;
    }
    if (lines.trim() === '') return notice('it is empty');
    const isJson = format ? format === 'jsonl' : JSON_NAME.test(context.name) || JSON_START.test(lines);
    yield* (isJson ? readJsonLines : readCsv)(text, lines, context);
  } finally {
    await text.pieces.return(undefined);
  }
}
