import { MAX_NESTING } from '../../values/value.js';
import { undecodable } from '../faults.js';
import type { Frame } from '../registry/dialect.js';
import type { RegistrySettings, Role } from '../settings.js';
import { type Headers, lastHeader } from '../types.js';
import { WireInput } from '../wire-input.js';
import { WireOutput } from '../wire-output.js';
import { readLength } from './scalars.js';

// A schema holds several messages, so after its id comes which one this is.
//   Confluent   a count, then that many indexes, all zigzag varints; count 0 stands for [0]
//   Apicurio    a counted message whose field 1 is the name. When the id is in a header, so is the name, and
//               only version 3 still writes that message.

/** A path of indexes, or a name. Without either, the first message. */
export type MessageChoice = number[] | string | undefined;

interface Chosen {
  choice: MessageChoice;
  /** Where the message itself begins. */
  start: number;
}

type Framing = RegistrySettings['framing'];

const NAME_TAG = 0x0a;

const output = new WireOutput();

export function readChoice(
  framing: Framing,
  bytes: Buffer,
  { start, afterId }: Frame,
  headers: Headers,
  role: Role,
): Chosen {
  if (afterId) return { choice: afterId.length > 0 ? readPath(new WireInput(afterId)) : undefined, start };
  if (start === 0) return choiceInHeader(bytes, headers, role);
  const input = new WireInput(bytes, start);
  const choice = framing === 'apicurio' ? readName(input) : readPath(input);
  return { choice, start: input.at };
}

export function writeChoice(framing: Framing, path: readonly number[], name: string): Buffer {
  if (framing === 'apicurio') return writeName(name.split('.').at(-1)!);
  for (const int of String(path) === '0' ? [0] : [path.length, ...path]) output.int(int);
  return output.finish();
}

function choiceInHeader(bytes: Buffer, headers: Headers, role: Role): Chosen {
  const key = role === 'key' ? 'apicurio.protobuf.type.key' : 'apicurio.protobuf.type';
  const name = lastHeader(headers, key)?.toString();
  if (name === undefined) return { choice: undefined, start: 0 };
  const repeated = writeName(name);
  return { choice: name, start: repeated.equals(bytes.subarray(0, repeated.length)) ? repeated.length : 0 };
}

function writeName(name: string): Buffer {
  const reference = output.beginCounted();
  output.byte(NAME_TAG);
  const text = output.beginCounted();
  output.utf8(name);
  output.endCounted(text);
  output.endCounted(reference);
  return output.finish();
}

function readPath(input: WireInput): number[] {
  const count = input.int();
  if (count < 0 || count > MAX_NESTING) throw undecodable('the id is not followed by the index of a message');
  return count === 0 ? [0] : Array.from({ length: count }, () => input.int());
}

function readName(input: WireInput): string {
  const reference = new WireInput(input.slice(readLength(input)));
  if (reference.varint() !== NAME_TAG) throw undecodable('the id is not followed by the name of a message');
  return reference.text(readLength(reference));
}
