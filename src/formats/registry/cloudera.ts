import { lastHeader } from '../types.js';
import { confluent } from './confluent.js';
import {
  type Dialect,
  type Frame,
  inHeader,
  ordinaryFrame,
  ordinaryPrefix,
  postJson,
  readId,
  type Reference,
  registeredId,
  type StoredSchema,
} from './dialect.js';
import { fieldsOf, type RegistryHttp } from './http.js';

// Before the payload, or else in the header <key|value>.schema.version.id:
//   00, 03 or 04 (JSON), i32 version id
//   01, i64 metadata id, i32 version
//   02, i64 version id

const ID_WIDTHS = [4, 0, 8, 4, 4];
const CONFLUENT_MARKER = 0;
const METADATA_MARKER = 1;
const DEFAULT_MARKER = 3;
/** The `responseCode` of "entity not found", which a wrong address does not give. */
const NOT_FOUND = 1101;

export const cloudera: Dialect = {
  defaultPath: '/api/v1/schemaregistry',
  bareKinds: ['bytes', 'string'],
  idHeaders: (role) => [`${role}.schema.version.id`],
  idWidthAfter: (marker) => ID_WIDTHS[marker] ?? 0,

  frame(bytes, headers, role) {
    const header = lastHeader(headers, `${role}.schema.version.id`);
    return header ? inHeader(frameAtStart(header), header) : frameAtStart(bytes);
  },

  prefix: (id) => ordinaryPrefix(DEFAULT_MARKER, id, 4),
  subject: (topic, role) => (role === 'key' ? `${topic}:k` : topic),

  async fetch(http, id) {
    const path = typeof id === 'number' ? `/schemas/versionsById/${id}` : await versionPath(http, id);
    return path === undefined ? undefined : fetchSchema(http, path);
  },

  fetchReference: (http, { path }) => fetchSchema(http, path),

  async register(http, subject, { type, text: schemaText }) {
    const metadata = {
      type: type.toLowerCase(),
      schemaGroup: 'kafka',
      name: subject,
      compatibility: 'BACKWARD',
    };
    const created = await postJson(http, '/schemas', metadata);
    // Each step answers with what is there already, if it is.
    registeredId(http, subject, created, Number(created.text));
    const versions = `/schemas/${encodeURIComponent(subject)}/versions`;
    const added = await postJson(http, versions, { schemaText });
    const stored = await http.request(
      `${versions}/${registeredId(http, subject, added, Number(added.text))}`,
    );
    return registeredId(http, subject, stored, stored.fields.id);
  },
};

function frameAtStart(bytes: Buffer): Frame | undefined {
  if (bytes[0] === CONFLUENT_MARKER) {
    const frame = ordinaryFrame(cloudera, bytes);
    return frame && { ...frame, bareKinds: confluent.bareKinds };
  }
  if (bytes[0] !== METADATA_MARKER) return ordinaryFrame(cloudera, bytes);
  const metadata = readId(bytes, 1, bytes.length, 8);
  const version = readId(bytes, 9, bytes.length, 4);
  return metadata < 0 || version < 0
    ? undefined
    : { id: `metadata ${metadata} version ${version}`, start: 13 };
}

async function versionPath(http: RegistryHttp, id: string): Promise<string | undefined> {
  const [, metadata, , version] = id.split(' ');
  const name = await fetchText(
    http,
    `/schemasById/${metadata}`,
    (fields) => (Object(fields.schemaMetadata) as { name?: unknown }).name,
  );
  return name && `/schemas/${encodeURIComponent(name)}/versions/${version}`;
}

async function fetchSchema(http: RegistryHttp, path: string): Promise<StoredSchema | undefined> {
  const text = await fetchText(http, path, (fields) => fields.schemaText);
  return text === undefined ? undefined : { text, references: includedSchemas(text) };
}

/** This registry keeps references in the schema's own text. One without a version means the latest. */
function includedSchemas(text: string): Reference[] {
  const { includeSchemas } = fieldsOf(text);
  const listed = (Array.isArray(includeSchemas) ? includeSchemas : []) as Record<string, string>[];
  return listed.map(({ name = '', version }) => ({
    name,
    path: `/schemas/${encodeURIComponent(name)}/versions/${Number(version) > 0 ? Number(version) : 'latest'}`,
  }));
}

async function fetchText(
  http: RegistryHttp,
  path: string,
  pick: (fields: Record<string, unknown>) => unknown,
): Promise<string | undefined> {
  const answer = await http.request(path);
  if (answer.status === 404 && answer.fields.responseCode === NOT_FOUND) return undefined;
  const text = pick(answer.fields);
  if (answer.status !== 200 || typeof text !== 'string') throw http.unexpected(path, answer);
  return text;
}
