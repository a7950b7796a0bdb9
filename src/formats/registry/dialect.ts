import { SetupError } from '../../common/errors.js';
import type { Role } from '../settings.js';
import type { Headers } from '../types.js';
import type { Answer, RegistryHttp } from './http.js';

/** A number is the registry's ordinary kind of id; any other kind is spelled out, as in `guid 7c9e…`. */
export type SchemaId = number | string;

/** The largest id that every registry can be asked for. */
export const UNUSED_ID = 2 ** 31 - 1;

export interface Frame {
  id: SchemaId;
  /** Where the payload begins. */
  start: number;
  /** What followed the id, when a header held it. */
  afterId?: Buffer;
  /** Where this message has fewer than its dialect. */
  bareKinds?: readonly string[];
}

export interface StoredSchema {
  text: string;
  references: Reference[];
}

export interface NewSchema {
  type: 'AVRO' | 'PROTOBUF';
  text: string;
}

export interface Reference {
  /** What the schema calls it: a type, or a file to import. */
  name: string;
  /** Where it is fetched from. */
  path: string;
}

/** One vendor's way to frame messages, and its registry's API. */
export interface Dialect {
  /** The API's base on a server whose address has no path. */
  readonly defaultPath: string;
  /** Avro kinds that its serializers write without a length, when they are the whole message. */
  readonly bareKinds: readonly string[];
  idHeaders(role: Role): string[];
  /** The width of the ordinary id that follows this first byte; 0 when none does. */
  idWidthAfter(marker: number): number;
  /** `undefined` for a message that is not framed this way. */
  frame(bytes: Buffer, headers: Headers, role: Role): Frame | undefined;
  prefix(id: number): Buffer;
  subject(topic: string, role: Role): string;
  /** `undefined` only when the registry itself says that it has no such schema. */
  fetch(http: RegistryHttp, id: SchemaId): Promise<StoredSchema | undefined>;
  fetchReference(http: RegistryHttp, reference: Reference): Promise<StoredSchema | undefined>;
  /** Safe to repeat: the same schema gets the same id. */
  register(http: RegistryHttp, subject: string, schema: NewSchema): Promise<number>;
}

/** A big-endian id of 4 or 8 bytes; -1 for one that is cut short or that no registry gives out. */
export function readId(bytes: Buffer, at: number, end: number, width: number): number {
  if (width === 0 || at + width > end) return -1;
  const first = (bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!;
  if (first < 0) return -1;
  if (width === 4) return first;
  return first < 2 ** 21 ? first * 2 ** 32 + bytes.readUInt32BE(at + 4) : -1;
}

/** A marker byte, then an ordinary id. */
export function ordinaryFrame(dialect: Dialect, bytes: Buffer): Frame | undefined {
  const width = dialect.idWidthAfter(bytes[0] ?? -1);
  const id = readId(bytes, 1, bytes.length, width);
  return id < 0 ? undefined : { id, start: 1 + width };
}

export function ordinaryPrefix(marker: number, id: number, width: number): Buffer {
  const prefix = Buffer.alloc(1 + width);
  prefix[0] = marker;
  const low = Math.min(width, 6);
  prefix.writeUIntBE(id, prefix.length - low, low);
  return prefix;
}

/** A frame that was found in a header, so that the whole message is payload. */
export function inHeader(frame: Frame | undefined, header: Buffer): Frame | undefined {
  return frame && { ...frame, start: 0, afterId: header.subarray(frame.start) };
}

export function postJson(
  http: RegistryHttp,
  path: string,
  body: object,
  type = 'application/json',
): Promise<Answer> {
  return http.request(path, { body: JSON.stringify(body), headers: { 'content-type': type } });
}

/** The id in an answer to a registration. */
export function registeredId(http: RegistryHttp, subject: string, answer: Answer, id: unknown): number {
  if (answer.status < 300 && Number.isSafeInteger(id)) return id as number;
  if (![400, 409, 422].includes(answer.status)) throw http.unexpected(`a schema for ${subject}`, answer);
  throw new SetupError(
    `${http.name} refused our schema for ${JSON.stringify(subject)} (${http.quote(answer)}); if it is not compatible with earlier versions, relax that subject's rule or set another subject`,
  );
}
