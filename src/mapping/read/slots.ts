import { compareViews, viewOf } from '../../common/byte-views.js';
import { DataError } from '../../common/errors.js';
import { toText } from '../../values/text.js';
import type { Codec } from '../codecs/codec.js';
import { decodeKey } from '../codecs/wire.js';
import type { Column, Columns } from '../columns.js';
import { type Address, furtherName, showAddress } from '../places.js';
import { type Shortcut, shortcutOf } from './packed-values.js';

/** Qualifiers can come from a table without end, so only this many are remembered from row to row. */
const MAX_REMEMBERED_COLUMNS = 10_000;

interface Purpose {
  readonly use: 'field' | 'entry' | 'record' | 'none';
  /** The field; for an entry, the map's. */
  readonly name: string;
  readonly entry: string;
  readonly codec: Codec;
  readonly typed: boolean;
}

/** What to do with the cells of one column. */
export class Slot {
  /** The family's length, the family and the qualifier, as a cell block has them. */
  readonly column: DataView;
  readonly length: number;
  readonly shortcut: Shortcut;
  /** The column that followed this one last time, and most likely will again. */
  next: Slot | undefined;
  /** The last row that had it, which tells older versions from the first. */
  row = 0;

  constructor(
    column: Buffer,
    readonly address: Address,
    readonly purpose: Purpose,
    /** Among the fields that every row has, or -1. */
    readonly index: number,
  ) {
    this.column = viewOf(column);
    this.length = column.length;
    this.shortcut = shortcutOf(purpose.use === 'field' ? purpose.codec : undefined);
  }

  isAt(view: DataView, at: number, length: number): boolean {
    return this.length === length && compareViews(this.column, 0, length, view, at, length) === 0;
  }
}

export interface Selection {
  /** The fields that every row has, with their places. */
  indexes: ReadonlyMap<string, number>;
  /** Whether a field is to be read from a cell. */
  wants(name: string): boolean;
}

/** Finds a cell's slot without making a string of its column, once it has seen that column. */
export class Slots {
  private readonly byName = new Map<string, Slot>();
  /** Only a hint: columns that share a hash displace each other. */
  private readonly byHash = new Map<number, Slot>();
  private first: Slot | undefined;

  constructor(
    private readonly table: Columns,
    private readonly untyped: Codec,
    private readonly selection: Selection,
  ) {}

  /** Call it between rows. */
  trim(): void {
    if (this.byName.size <= MAX_REMEMBERED_COLUMNS) return;
    this.byName.clear();
    this.byHash.clear();
    this.first = undefined;
  }

  inBlock(previous: Slot | undefined, view: DataView, at: number, length: number): Slot {
    const guess = previous ? previous.next : this.first;
    if (guess?.isAt(view, at, length)) return guess;
    let hash = 0;
    for (let i = 0; i < length; i++) hash = (Math.imul(hash, 31) + view.getUint8(at + i)) & 0x3fffffff;
    let slot = this.byHash.get(hash);
    if (!slot?.isAt(view, at, length)) {
      slot = this.named(Buffer.from(new Uint8Array(view.buffer, view.byteOffset + at, length)));
      this.byHash.set(hash, slot);
    }
    return this.follow(previous, slot);
  }

  of(previous: Slot | undefined, { family, qualifier }: Address): Slot {
    const guess = previous ? previous.next : this.first;
    if (guess?.address.qualifier.equals(qualifier) && guess.address.family.equals(family)) return guess;
    return this.follow(previous, this.named(Buffer.concat([Buffer.of(family.length), family, qualifier])));
  }

  private follow(previous: Slot | undefined, slot: Slot): Slot {
    if (previous) previous.next = slot;
    else this.first = slot;
    return slot;
  }

  private named(column: Buffer): Slot {
    const name = column.toString('latin1');
    let slot = this.byName.get(name);
    if (slot) return slot;
    const address = {
      family: column.subarray(1, 1 + column[0]!),
      qualifier: column.subarray(1 + column[0]!),
    };
    const purpose = {
      use: 'none',
      name: '',
      entry: '',
      codec: this.untyped,
      typed: true,
      ...this.purposeOf(address),
    } as const;
    slot = new Slot(column, address, purpose, this.selection.indexes.get(purpose.name) ?? -1);
    this.byName.set(name, slot);
    return slot;
  }

  private purposeOf(address: Address): Partial<Purpose> {
    const { table, selection } = this;
    const owner = table.ownerOf(address);
    if (owner === 'marker') return {};
    if (owner === 'record') return { use: 'record', codec: table.record!.codec };
    if (owner) {
      if (!selection.wants(owner.field)) return {};
      const field = { name: owner.field, codec: owner.encoding.codec, typed: owner.encoding.typed };
      return owner.map
        ? { ...field, use: 'entry', entry: entryName(owner, address) }
        : { ...field, use: 'field' };
    }
    const misfit = table.misfits.find(
      ({ family, qualifier }) => family.equals(address.family) && qualifier.equals(address.qualifier),
    );
    if (misfit) throw new DataError('value', misfit.reason);
    if (!table.rest?.equals(address.family) || table.numbered) return {};
    const name = furtherName(address.qualifier);
    return selection.wants(name) && !table.claimed.has(name) ? { use: 'field', name, typed: false } : {};
  }
}

function entryName({ field, map, qualifier: prefix }: Column, address: Address): string {
  const { qualifier } = address;
  try {
    const start = map!.keepPrefix ? 0 : prefix.length;
    return toText(decodeKey(map!.keys, qualifier, start, qualifier.length) ?? '');
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    throw new DataError('value', `the qualifier of ${showAddress(address)}: ${error.reason}`, { field });
  }
}
