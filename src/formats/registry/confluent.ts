import { lastHeader } from '../types.js';
import {
  type Dialect,
  type Frame,
  inHeader,
  ordinaryFrame,
  ordinaryPrefix,
  postJson,
  registeredId,
  type StoredSchema,
  UNUSED_ID,
} from './dialect.js';
import type { RegistryHttp } from './http.js';

// Before the payload, or else in a header:
//   00, i32 id
//   01, 16-byte GUID

const ID_MARKER = 0;
const GUID_MARKER = 1;
const GUID_END = 17;
/** No such subject, version or schema. A wrong address also gives 404, but with another code or none. */
const NOT_FOUND = new Set<unknown>([40401, 40402, 40403]);
/** As in `:.eu:orders-value`. */
const CONTEXT = /^:\.[^:]+:/;

export const confluent: Dialect = {
  defaultPath: '',
  bareKinds: ['bytes'],
  idHeaders: (role) => [`__${role}_schema_id`],
  idWidthAfter: (marker) => (marker === ID_MARKER ? 4 : 0),

  frame(bytes, headers, role) {
    const header = lastHeader(headers, role === 'key' ? '__key_schema_id' : '__value_schema_id');
    return header ? inHeader(frameAtStart(header), header) : frameAtStart(bytes);
  },

  prefix: (id) => ordinaryPrefix(ID_MARKER, id, 4),
  subject: (topic, role) => `${topic}-${role}`,

  fetch: (http, id) =>
    fetchSchema(http, typeof id === 'number' ? `/schemas/ids/${id}` : `/schemas/guids/${id.split(' ')[1]}`),

  // A soft-deleted version stays in use by the schemas that refer to it.
  fetchReference: (http, { path }) => fetchSchema(http, `${path}?deleted=true`),

  async register(http, subject, { type, text: schema }) {
    const path = `/subjects/${encodeURIComponent(subject)}/versions`;
    // Registries that know only Avro refuse a `schemaType`.
    const body = type === 'AVRO' ? { schema } : { schema, schemaType: type };
    const answer = await postJson(http, path, body, 'application/vnd.schemaregistry.v1+json');
    return registeredId(http, subject, answer, answer.fields.id);
  },
};

function frameAtStart(bytes: Buffer): Frame | undefined {
  if (bytes[0] !== GUID_MARKER || bytes.length < GUID_END) return ordinaryFrame(confluent, bytes);
  const guid = bytes.toString('hex', 1, GUID_END).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return { id: `guid ${guid}`, start: GUID_END };
}

async function fetchSchema(http: RegistryHttp, path: string): Promise<StoredSchema | undefined> {
  const answer = await http.request(path);
  const { schema, subject: parent, references, error_code: code } = answer.fields;
  if (answer.status === 404 && NOT_FOUND.has(code)) return undefined;
  // Registries before GUIDs have no such path. If ids can be looked up, the address is right and the message wrong.
  if (answer.status === 404 && path.startsWith('/schemas/guids/')) {
    await fetchSchema(http, `/schemas/ids/${UNUSED_ID}`);
    return undefined;
  }
  if (answer.status !== 200 || typeof schema !== 'string') throw http.unexpected(path, answer);
  const listed = (Array.isArray(references) ? references : []) as Record<string, string>[];
  return {
    text: schema,
    references: listed.map(({ name = '', subject = '', version = '' }) => ({
      name,
      path: `/subjects/${encodeURIComponent(inContextOf(parent, subject))}/versions/${encodeURIComponent(version)}`,
    })),
  };
}

/** A reference that names no context is in that of the subject which refers to it. */
function inContextOf(parent: unknown, subject: string): string {
  if (typeof parent !== 'string' || CONTEXT.test(subject)) return subject;
  return (CONTEXT.exec(parent)?.[0] ?? '') + subject;
}
