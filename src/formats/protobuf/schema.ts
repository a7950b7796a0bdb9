import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type protobuf from 'protobufjs';
import { ConfigError, messageOf } from '../../common/errors.js';
import { loadPackage } from '../../common/optional-package.js';
import { suggest } from '../../common/suggest.js';
import { readTextFile } from '../../common/text-file.js';
import type { Shape } from '../../values/shape.js';
import { KNOWN_FILES } from './known-files.js';
import { COUNTED, GROUP_START, type ProtoField, type ProtoMessage, type ProtoScalar } from './message.js';
import { enumeration, SCALARS } from './scalars.js';
import { WELL_KNOWN } from './well-known.js';

/** The text of an imported file, if it can be had. */
type Importer = (name: string) => string | undefined;

// What protobufjs knows, but does not declare.
type ParsedType = protobuf.Type & { group?: boolean };
type ParsedField = protobuf.Field & { hasPresence: unknown; keyType?: string };

type FieldParts = Pick<ProtoField, 'name' | 'number' | 'type' | 'label'> & Partial<ProtoField>;

/** One `.proto` file with its imports. What is wrong with it is a `ConfigError` that does not name the file. */
export class ProtoSchema {
  private readonly library = loadPackage<typeof protobuf>('protobufjs');
  private readonly root = new this.library.Root();
  private readonly imported = new Set<string>();
  /** Most are files of options, which no message needs. */
  private readonly missingImports: string[] = [];
  private readonly topLevel: protobuf.Type[];
  private readonly built = new Map<protobuf.Type, ProtoMessage>();

  constructor(
    text: string,
    private readonly importer: Importer,
  ) {
    try {
      this.topLevel = this.load(text);
      // `resolveAll` would also demand the types of options and services.
      (this.root as unknown as { _resolveFeaturesRecursive(): void })._resolveFeaturesRecursive();
    } catch (error) {
      throw new ConfigError(`not a Protobuf schema: ${messageOf(error).slice(0, 300)}`, { cause: error });
    }
  }

  /** The indexes of a message among those of the file, and then among the nested ones. Default: the first. */
  pathOf(name?: string): number[] {
    if (name === undefined) return [0];
    const walk = (types: protobuf.Type[], above: number[]): { name: string; path: number[] }[] =>
      types.flatMap((type, index) => [
        { name: type.fullName.slice(1), path: [...above, index] },
        ...walk(this.messagesIn(type), [...above, index]),
      ]);
    const all = walk(this.topLevel, []).sort((a, b) => a.path.length - b.path.length);
    const found = all.find((each) => `.${each.name}`.endsWith(`.${name.replace(/^\./, '')}`));
    if (found) return found.path;
    const names = all.map((each) => each.name);
    throw new ConfigError(`there is no message ${JSON.stringify(name)}; ${suggest(name, names)}`);
  }

  message(path: readonly number[]): ProtoMessage {
    let type: protobuf.Type | undefined;
    for (const index of path) {
      type = (type ? this.messagesIn(type) : this.topLevel)[index];
      if (!type) throw new ConfigError(`there is no message at index ${path.join('.')}`);
    }
    try {
      return this.build(type!);
    } catch (error) {
      // Some of them are half built.
      this.built.clear();
      const lack = this.missingImports.length > 0 ? `; not found: ${this.missingImports.join(', ')}` : '';
      throw new ConfigError(messageOf(error) + lack, { cause: error });
    }
  }

  /** The messages that a path of indexes counts. A file that only imports one other stands for that one. */
  private load(text: string): protobuf.Type[] {
    const { package: name, imports } = this.parse(text);
    // Taken before the imports, which may add to the same package.
    const messages = this.messagesIn(name ? this.root.define(name) : this.root);
    const [sole] = imports;
    if (messages.length === 0 && imports.length === 1 && !this.imported.has(sole!)) {
      this.imported.add(sole!);
      return this.load(this.textOf(sole!) ?? '');
    }
    if (messages.length === 0) throw new Error('it defines no message');
    for (const file of imports) this.import(file);
    return messages;
  }

  private parse(text: string): { package: string | undefined; imports: string[] } {
    const parsed = this.library.parse(text, this.root, { keepCase: true });
    return { package: parsed.package, imports: [...(parsed.imports ?? []), ...(parsed.weakImports ?? [])] };
  }

  private import(path: string): void {
    // `WELL_KNOWN` goes by the field names of protobufjs's copies, so those serve under any directory.
    const standard = path.replace(/^.*\/(?=google\/protobuf\/)/, '');
    const bundled = standard.startsWith('google/') ? this.library.common.get(standard) : null;
    const name = bundled ? standard : path;
    if (this.imported.has(name)) return;
    this.imported.add(name);
    if (bundled) return void this.root.addJSON(bundled.nested!);
    const text = this.textOf(name);
    if (text === undefined) return void this.missingImports.push(name);
    try {
      for (const file of this.parse(text).imports) this.import(file);
    } catch (error) {
      throw new Error(`in ${name}: ${messageOf(error)}`, { cause: error });
    }
  }

  private textOf(name: string): string | undefined {
    return this.importer(name) ?? KNOWN_FILES.get(name);
  }

  /** protobufjs lists a proto2 group as a message, which Confluent's indexes do not count. */
  private messagesIn(namespace: protobuf.NamespaceBase): protobuf.Type[] {
    const types = namespace.nestedArray.filter((nested) => nested instanceof this.library.Type);
    return types.filter((type: ParsedType) => !type.group);
  }

  private build(type: protobuf.Type): ProtoMessage {
    const known = this.built.get(type);
    if (known) return known;
    const { message, add } = emptyMessage(type.fullName.slice(1));
    this.built.set(type, message);
    for (const field of type.fieldsArray as ParsedField[]) add(this.field(field.resolve()));
    return message;
  }

  private field(field: ParsedField): FieldParts {
    const { resolvedType, keyType, id: number } = field;
    const name = field.declaringField?.name ?? field.name;
    let type: ProtoScalar | ProtoMessage;
    if (!resolvedType) type = SCALARS.get(field.type)!;
    else if (resolvedType instanceof this.library.Type) type = this.build(resolvedType);
    else type = enumeration(resolvedType.fullName.slice(1), resolvedType.values);
    if (keyType) return { name, number, label: 'map', type: mapEntry(name, SCALARS.get(keyType)!, type) };
    // A registry that derives the text from a compiled class spells a map's entries out.
    if (resolvedType?.getOption('map_entry') === true) return { name, number, label: 'map', type };
    const wireType = field.delimited ? GROUP_START : wireTypeOf(type);
    if (field.repeated) {
      const packed = field.packed && type.kind === 'scalar' && wireType !== COUNTED;
      return { name, number, type, wireType, packed, label: 'repeated' };
    }
    const present = field.hasPresence || type.kind === 'message' ? 'optional' : 'implicit';
    const label = field.required ? 'required' : present;
    return { name, number, type, wireType, label, oneof: field.partOf?.name };
  }
}

/** Imports are looked for beside the file, and then in each directory above it. */
export function loadProtoMessage(
  file: string,
  messageType?: string,
): { message: ProtoMessage; path: number[]; text: string } {
  const text = readTextFile(file);
  const importer: Importer = (name) => {
    for (let directory = dirname(resolve(file)); ; directory = dirname(directory)) {
      if (existsSync(join(directory, name))) return readTextFile(join(directory, name));
      if (directory === dirname(directory)) return undefined;
    }
  };
  try {
    const schema = new ProtoSchema(text, importer);
    const path = schema.pathOf(messageType);
    return { message: schema.message(path), path, text };
  } catch (error) {
    throw new ConfigError(`${file}: ${messageOf(error)}`, { cause: error });
  }
}

/** It exists before its fields do, since they may refer to it. */
function emptyMessage(name: string): { message: ProtoMessage; add: (parts: FieldParts) => void } {
  const fields: ProtoField[] = [];
  const byNumber = new Map<number, ProtoField>();
  const shapes = new Map<string, Shape>();
  const wellKnown = WELL_KNOWN.get(name);
  const shape = wellKnown?.shape ?? { kind: 'record', fields: shapes };
  const add = (parts: FieldParts): void => {
    const usual = { wireType: wireTypeOf(parts.type), packed: false, oneof: undefined };
    const field = { ...usual, ...parts, index: fields.length };
    fields.push(field);
    byNumber.set(field.number, field);
    shapes.set(field.name, shapeOf(field));
  };
  return { message: { kind: 'message', name, fields, byNumber, shape, wellKnown }, add };
}

function mapEntry(name: string, key: ProtoScalar, value: ProtoScalar | ProtoMessage): ProtoMessage {
  const { message, add } = emptyMessage(`entry of ${name}`);
  add({ name: 'key', number: 1, type: key, label: 'implicit' });
  add({ name: 'value', number: 2, type: value, label: value.kind === 'scalar' ? 'implicit' : 'optional' });
  return message;
}

function wireTypeOf(type: ProtoScalar | ProtoMessage): number {
  return type.kind === 'scalar' ? type.wireType : COUNTED;
}

function shapeOf({ label, type }: ProtoField): Shape {
  if (label === 'repeated') return { kind: 'array', items: type.shape };
  if (label !== 'map') return type.shape;
  return {
    kind: 'map',
    // On demand, since the entry of a recursive map is not whole yet.
    get values() {
      return (type as ProtoMessage).byNumber.get(2)!.type.shape;
    },
  };
}
