import { NO_BYTES, parsePrintable } from '../common/bytes.js';
import { ConfigError } from '../common/errors.js';
import type { AvroNode } from '../formats/avro/node.js';
import type { Shape } from '../values/shape.js';
import { TYPES } from '../values/types.js';
import type { Codec } from './codecs/codec.js';
import { avroCodec, codecFor, shaped } from './codecs/coders.js';
import { type ColumnDefinition, type Definition, pathOf, shapeAt, within } from './definition.js';
import type { Encoding, Encodings } from './encoding.js';
import {
  FIRST_NUMBER,
  NAMED_MARKER,
  NUMBERED_MARKER,
  numberedQualifier,
  phoenixMisfits,
} from './foreign/phoenix.js';
import { type Address, addressText, mergePlaces, showAddress } from './places.js';
import type { MappingSettings } from './settings.js';
import type { MappedCell, Misfit, Place } from './types.js';

const PHOENIX_FAMILY = '0';
const MARKER_VALUE = Buffer.from('x');
// eslint-disable-next-line no-control-regex
const FAMILY_NAME = /^[^.:/\\\x00-\x1f\x7f][^:/\\\x00-\x1f\x7f]*$/;

export interface Column extends Address {
  readonly field: string;
  readonly path: readonly string[];
  readonly encoding: Encoding;
  /** With it, `qualifier` is the prefix of the entries' qualifiers, and `encoding` is their values'. */
  readonly map?: { readonly keys: Codec; readonly keepPrefix: boolean } | undefined;
}

export interface RecordCell extends Address {
  readonly codec: Codec;
}

/** Which field lies in which cell. No cell has two owners, so that what is written reads back the same. */
export class Columns {
  /** Those of `columns` and of the schema, in the order of a row's fields. */
  readonly named: Column[] = [];
  /** The family that takes all other fields. */
  readonly rest: Buffer | undefined;
  readonly record: RecordCell | undefined;
  readonly marker: MappedCell | undefined;
  /** Phoenix's numbers stand for qualifiers, so a field without one cannot be stored. */
  readonly numbered: boolean;
  /** Fields that `rest` does not take. */
  readonly claimed: Set<string>;
  readonly misfits: readonly Misfit[];
  private readonly owners = new Map<string, Column | 'marker' | 'record'>();
  private readonly maps: Column[] = [];
  private readonly defaultFamily: string | undefined;
  private lastNumber = FIRST_NUMBER - 1;

  constructor(
    definition: Definition,
    settings: MappingSettings,
    private readonly encodings: Encodings,
    private readonly schema: AvroNode | undefined,
  ) {
    const { family, record } = settings;
    this.numbered = settings.qualifiers === 'numbered';
    this.defaultFamily = family ?? (definition.coder === 'phoenix' ? PHOENIX_FAMILY : undefined);
    this.rest = family === undefined ? undefined : familyBytes(family);
    this.claimed = claimedFields(definition, settings.exclude ?? []);
    const declared = this.declared(definition);
    if (this.numbered) checkOrderIsKnown(declared);
    for (const [field, given] of declared) {
      within(`column "${field}"`, () => this.add(this.column(field, given)));
    }
    this.record = record && within('record', () => this.recordCell(record));
    const marker = settings.marker ?? definition.marker ?? definition.coder === 'phoenix';
    this.marker = marker === false ? undefined : within('marker', () => this.markerCell(marker));
    const first = this.named[0] ?? this.marker;
    const misfits = first && definition.coder === 'phoenix' ? phoenixMisfits(this.numbered, first) : [];
    this.misfits = misfits.filter((misfit) => !this.ownerOf(misfit));
    if (this.places().length === 0) {
      throw new ConfigError('it stores nothing; give it `family`, `columns`, `record` or a `marker` column');
    }
  }

  /** Undefined for a cell that is a further field's if it is in `rest`, and otherwise nobody's. */
  ownerOf({ family, qualifier }: Address): Column | 'marker' | 'record' | undefined {
    return (
      this.owners.get(addressText(family, qualifier)) ??
      this.maps.find((map) => map.family.equals(family) && startsWith(qualifier, map.qualifier))
    );
  }

  /** Every cell that the mapping can write. */
  places(): Place[] {
    const own = [...this.named.map(placeOf), this.record, this.marker].filter((place) => place !== undefined);
    return mergePlaces(this.rest ? [{ family: this.rest }, ...own] : own);
  }

  /** With `rest`, every family is the mapping's own; so is one that a map without a prefix fills. */
  sharedMap(): Column | undefined {
    const fills = ({ family }: Column): boolean =>
      this.maps.some((map) => map.qualifier.length === 0 && map.family.equals(family));
    return this.rest ? undefined : this.maps.find((map) => !fills(map));
  }

  private declared({ columns, key, timestampField }: Definition): Map<string, ColumnDefinition> {
    const declared = new Map<string, ColumnDefinition>();
    if (this.rest && !this.numbered && this.schema?.shape.kind === 'record') {
      for (const name of this.schema.shape.fields.keys()) {
        if (columns.has(name) || !this.claimed.has(name)) declared.set(name, {});
      }
    }
    for (const [name, given] of columns) {
      // Without a column of its own, such an entry only gives the field its type.
      const elsewhere = name === timestampField || key.fields.some(({ field }) => field === name);
      if (elsewhere && given.column === undefined) declared.delete(name);
      else declared.set(name, given);
    }
    return declared;
  }

  private column(field: string, given: ColumnDefinition): Column {
    const path = pathOf(given.from ?? [field]);
    if (typeof given.from === 'string' && given.from.startsWith('$')) {
      throw new ConfigError(
        `only a key field can come from ${given.from}; a \`transform\` can add it to records`,
      );
    }
    const schema = shapeAt(this.schema?.shape, path) ?? shapeAt(this.schema?.shape, [field]);
    const fallback = Buffer.from(given.map ? `${field}.` : field);
    const { family, qualifier } = this.address(given.column, fallback);
    if (given.map) return this.mapColumn({ field, path, family, qualifier }, given, schema);
    if (given.number !== undefined && !this.numbered)
      throw new ConfigError('`number` needs `qualifiers: numbered`');
    const encoding = this.encodings.of(given, schema);
    if (!this.numbered) return { field, path, family, qualifier, encoding };
    this.lastNumber = given.number ?? this.lastNumber + 1;
    return { field, path, family, qualifier: numberedQualifier(this.lastNumber), encoding };
  }

  private mapColumn(
    column: Omit<Column, 'encoding'>,
    given: ColumnDefinition,
    schema: Shape | undefined,
  ): Column {
    if (this.numbered) throw new ConfigError('a map needs named qualifiers');
    if (column.qualifier.length === 0 && this.rest?.equals(column.family)) {
      throw new ConfigError(
        'a map without a prefix needs another family than the one that takes all other fields',
      );
    }
    const {
      keyType = 'string',
      keyCoder = 'text',
      keepPrefix = false,
    } = given.map === true ? {} : given.map || {};
    const keys = this.encodings.of({ type: keyType, coder: keyCoder }).codec;
    const encoding = this.encodings.of(given, schema?.kind === 'map' ? schema.values : undefined);
    return { ...column, encoding, map: { keys, keepPrefix } };
  }

  private add(column: Column): void {
    const rival = this.maps.find(
      (map) => map.family.equals(column.family) && map.qualifier.equals(column.qualifier),
    );
    if (!column.map) this.own(column, column);
    else if (rival) throw new ConfigError(`${showAddress(column)} already holds "${rival.field}"`);
    else this.maps.push(column);
    this.maps.sort((a, b) => b.qualifier.length - a.qualifier.length);
    this.named.push(column);
    this.claimed.add(column.field);
  }

  private own(address: Address, owner: Column | 'marker' | 'record'): void {
    const text = addressText(address.family, address.qualifier);
    const rival = this.owners.get(text);
    if (rival) throw new ConfigError(`${showAddress(address)} already holds ${showOwner(rival)}`);
    this.owners.set(text, owner);
  }

  private recordCell({ column, format }: NonNullable<MappingSettings['record']>): RecordCell {
    const { schema } = this;
    if (this.rest) throw new ConfigError('it holds every field, so `family` has none to take');
    if (format === 'avro' && !schema) throw new ConfigError('the format avro needs `schemaFile`');
    const json = codecFor('text', TYPES.json);
    const codec = !schema ? json : format === 'avro' ? avroCodec(schema) : shaped(json, schema.shape);
    const cell = { ...this.address(column, NO_BYTES), codec };
    this.own(cell, 'record');
    return cell;
  }

  /** Phoenix keeps it in the family of a table's first column. Only numbered columns are sure to be all named. */
  private markerCell(given: string | true): MappedCell {
    const firstNamed = this.named[0]?.family;
    const first =
      (this.numbered ? (firstNamed ?? this.rest) : (this.rest ?? firstNamed)) ?? this.record?.family;
    const qualifier = this.numbered ? NUMBERED_MARKER : NAMED_MARKER;
    const address =
      given === true && first
        ? { family: first, qualifier }
        : this.address(given === true ? undefined : given, qualifier);
    this.own(address, 'marker');
    return { ...address, field: showAddress(address), value: MARKER_VALUE, nullBytes: NO_BYTES };
  }

  private address(column: string | undefined, fallback: Buffer): Address {
    const colon = column?.indexOf(':') ?? -1;
    const family = colon < 0 ? this.defaultFamily : column!.slice(0, colon);
    if (family === undefined)
      throw new ConfigError('it has no family; give it as `family:qualifier`, or set `family`');
    const qualifier = column === undefined ? fallback : parsePrintable(column.slice(colon + 1));
    return { family: familyBytes(family), qualifier };
  }
}

/** A JavaScript object puts a name such as 2025 first, wherever it was written. */
function checkOrderIsKnown(columns: ReadonlyMap<string, ColumnDefinition>): void {
  const moved = [...columns.keys()].find((name) => /^\d+$/.test(name));
  if (moved !== undefined && [...columns.values()].some(({ number }) => number === undefined)) {
    throw new ConfigError(
      `a column called "${moved}" loses its place in the order; give every column a \`number\``,
    );
  }
}

function claimedFields(
  { columns, key, timestampField }: Definition,
  excluded: readonly string[],
): Set<string> {
  const claimed = new Set([...excluded, ...(timestampField === undefined ? [] : [timestampField])]);
  for (const { field, from } of [
    ...key.fields,
    ...Array.from(columns, ([field, { from }]) => ({ field, from })),
  ]) {
    claimed.add(field);
    // A record from which only some values are picked is still stored whole.
    const path = pathOf(from ?? [field]);
    if (path.length === 1) claimed.add(path[0]!);
  }
  return claimed;
}

function familyBytes(name: string): Buffer {
  if (FAMILY_NAME.test(name) && Buffer.byteLength(name) <= 127) return Buffer.from(name);
  throw new ConfigError(
    `${JSON.stringify(name)} cannot name a family, which has 1 to 127 bytes, no colon or slash, and no dot at its start`,
  );
}

function startsWith(bytes: Buffer, prefix: Buffer): boolean {
  return bytes.length >= prefix.length && prefix.compare(bytes, 0, prefix.length) === 0;
}

export function showOwner(owner: Column | 'marker' | 'record'): string {
  return typeof owner === 'string' ? `the ${owner}` : `"${owner.field}"`;
}

export function placeOf({ family, qualifier, map }: Column): Place {
  return map ? { family } : { family, qualifier };
}
