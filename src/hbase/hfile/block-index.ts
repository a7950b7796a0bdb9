import { int32Bytes, int64Bytes } from '../../common/bytes.js';
import { sum } from '../../common/collections.js';
import { hadoopVint } from '../varint.js';
import { BlockKind, type BlockOutput, type BlockPlace } from './blocks.js';

export interface IndexEntry extends BlockPlace {
  firstKey: Buffer;
}

/** A server keeps each file's root in its heap, so a larger index moves into leaves, which it reads on demand. */
const LEAF_BYTES = 128 * 1024;
const PLACE_BYTES = 12;

export interface RootIndex extends BlockPlace {
  entries: number;
  levels: number;
  /** Of all levels. */
  rawBytes: number;
}

/** Where each data block lies, in one level or two. */
export class BlockIndex {
  private blocks: IndexEntry[] = [];
  private blocksBytes = 0;
  private readonly leaves: (IndexEntry & { blockCount: number })[] = [];
  private leavesBytes = 0;

  constructor(private readonly output: BlockOutput) {}

  /** Call it between blocks, since it may write one. */
  add(entry: IndexEntry): void {
    this.blocks.push(entry);
    this.blocksBytes += PLACE_BYTES + entry.firstKey.length;
    if (this.blocksBytes >= LEAF_BYTES) this.writeLeaf();
  }

  writeRoot(): RootIndex {
    const levels = this.leaves.length > 0 ? 2 : 1;
    if (levels === 2 && this.blocks.length > 0) this.writeLeaf();
    const entries = levels === 2 ? this.leaves : this.blocks;
    const root = Buffer.concat([...entries.map(rootEntry), ...(levels === 2 ? this.middle() : [])]);
    const place = this.output.write(BlockKind.rootIndex, [root]);
    return { ...place, entries: entries.length, levels, rawBytes: this.leavesBytes + root.length };
  }

  // leaf = i32 count, i32 start of each entry and the end of the last, (i64 offset, i32 size, key)...
  private writeLeaf(): void {
    const { blocks } = this;
    let end = 0;
    const leaf = Buffer.concat([
      int32Bytes(blocks.length),
      int32Bytes(0),
      ...blocks.map(({ firstKey }) => int32Bytes((end += PLACE_BYTES + firstKey.length))),
      ...blocks.flatMap(({ offset, size, firstKey }) => [int64Bytes(offset), int32Bytes(size), firstKey]),
    ]);
    const place = this.output.write(BlockKind.leafIndex, [leaf]);
    this.leaves.push({ ...place, firstKey: blocks[0]!.firstKey, blockCount: blocks.length });
    this.leavesBytes += leaf.length;
    this.blocks = [];
    this.blocksBytes = 0;
  }

  /** The leaf and entry of the middle block, which is where the server would split the region. */
  private middle(): Buffer[] {
    let entry = (sum(this.leaves.map(({ blockCount }) => blockCount)) - 1) >> 1;
    let leaf = 0;
    while (entry >= this.leaves[leaf]!.blockCount) entry -= this.leaves[leaf++]!.blockCount;
    const { offset, size } = this.leaves[leaf]!;
    return [int64Bytes(offset), int32Bytes(size), int32Bytes(entry)];
  }
}

export function rootEntry({ offset, size, firstKey }: IndexEntry): Buffer {
  return Buffer.concat([int64Bytes(offset), int32Bytes(size), hadoopVint(firstKey.length), firstKey]);
}
