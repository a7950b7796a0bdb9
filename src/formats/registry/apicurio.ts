import type { RegistrySettings, Role } from '../settings.js';
import { type Headers, lastHeader } from '../types.js';
import {
  type Dialect,
  type Frame,
  type NewSchema,
  ordinaryFrame,
  ordinaryPrefix,
  postJson,
  readId,
  type Reference,
  registeredId,
  type SchemaId,
  type StoredSchema,
} from './dialect.js';
import type { Answer, RegistryHttp } from './http.js';

// Before the payload: 00, then an i32 or i64 id, which is a global id or a content id as the producer was set up.
// Or else an i64 in the header apicurio.<key|value>.<globalId|contentId>.

const MARKER = 0;
const ID_KINDS = ['globalId', 'contentId'] as const;

export class Apicurio implements Dialect {
  readonly defaultPath = '/apis/registry/v2';
  readonly bareKinds = [];
  private readonly v3: boolean;
  private readonly idKind: (typeof ID_KINDS)[number];
  private readonly idWidth: number;

  constructor({ url, idKind, idWidth }: RegistrySettings) {
    this.v3 = /\/v3\/*$/.test(url);
    this.idKind = idKind ?? (this.v3 ? 'contentId' : 'globalId');
    this.idWidth = idWidth ?? (this.v3 ? 4 : 8);
  }

  idHeaders(role: Role): string[] {
    return ID_KINDS.map((kind) => `apicurio.${role}.${kind}`);
  }

  idWidthAfter(marker: number): number {
    return marker === MARKER ? this.idWidth : 0;
  }

  frame(bytes: Buffer, headers: Headers, role: Role): Frame | undefined {
    for (const kind of ID_KINDS) {
      const header = lastHeader(headers, `apicurio.${role}.${kind}`);
      if (!header) continue;
      const id = header.length === 8 ? readId(header, 0, 8, 8) : -1;
      return id < 0 ? undefined : { id: kind === this.idKind ? id : `${kind} ${id}`, start: 0 };
    }
    return ordinaryFrame(this, bytes);
  }

  prefix(id: number): Buffer {
    return ordinaryPrefix(MARKER, id, this.idWidth);
  }

  subject(topic: string, role: Role): string {
    return `${topic}-${role}`;
  }

  fetch(http: RegistryHttp, id: SchemaId): Promise<StoredSchema | undefined> {
    const [kind, number] = typeof id === 'number' ? [this.idKind, id] : id.split(' ');
    const path = `/ids/${kind}s/${number}`;
    return fetchContent(http, path, path);
  }

  fetchReference(http: RegistryHttp, { path }: Reference): Promise<StoredSchema | undefined> {
    return fetchContent(http, path, this.v3 ? `${path}/content` : path);
  }

  async register(http: RegistryHttp, subject: string, { type, text }: NewSchema): Promise<number> {
    const contentType = type === 'AVRO' ? 'application/json' : 'application/x-protobuf';
    const answer = this.v3
      ? await postJson(http, '/groups/default/artifacts?ifExists=FIND_OR_CREATE_VERSION', {
          artifactId: subject,
          artifactType: type,
          firstVersion: { content: { content: text, contentType } },
        })
      : await http.request('/groups/default/artifacts?ifExists=RETURN_OR_UPDATE', {
          body: text,
          headers: {
            'content-type': contentType,
            'x-registry-artifactid': encodeURI(subject),
            'x-registry-artifacttype': type,
          },
        });
    const version = Object(this.v3 ? answer.fields.version : answer.fields) as Record<string, unknown>;
    return registeredId(http, subject, answer, version[this.idKind]);
  }
}

async function fetchContent(
  http: RegistryHttp,
  path: string,
  contentPath: string,
): Promise<StoredSchema | undefined> {
  const content = await http.request(contentPath);
  if (isUnknownSchema(content)) return undefined;
  if (content.status !== 200 || content.text.trimStart().startsWith('<'))
    throw http.unexpected(contentPath, content);
  // Registries before 2.2 have no references, and no such path.
  const { status, fields } = await http.request(`${path}/references`);
  const listed = (status === 200 && Array.isArray(fields) ? fields : []) as Record<string, string | null>[];
  const segment = (name: string | null | undefined): string => encodeURIComponent(name ?? 'default');
  return {
    text: content.text,
    references: listed.map(({ name, groupId, artifactId, version }) => ({
      name: name ?? '',
      path: `/groups/${segment(groupId)}/artifacts/${segment(artifactId)}/versions/${segment(version)}`,
    })),
  };
}

/** A wrong address also gives 404, but names none of these exceptions. */
function isUnknownSchema({ status, text }: Answer): boolean {
  return status === 404 && /(Artifact|Content|Version|Group)NotFoundException/.test(text);
}
