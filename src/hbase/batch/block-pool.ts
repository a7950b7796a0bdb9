const MAX_SPARE_BYTES = 16 * 2 ** 20;

/**
 * Reuses the memory of cell blocks, which the garbage collector would otherwise free late and in bursts.
 * It allocates when it has no spare block, so calls that are never answered hold up no others.
 */
export class BlockPool {
  private readonly spare: Buffer[] = [];
  private spareBytes = 0;

  take(byteLength: number): Buffer {
    const size = 2 ** Math.ceil(Math.log2(Math.max(byteLength, 4096)));
    const at = this.spare.findLastIndex((block) => block.length >= byteLength);
    if (at < 0) return Buffer.allocUnsafeSlow(size > MAX_SPARE_BYTES ? byteLength : size);
    const [block] = this.spare.splice(at, 1);
    this.spareBytes -= block!.length;
    return block!;
  }

  give(block: Buffer): void {
    this.spare.push(block);
    this.spareBytes += block.length;
    while (this.spareBytes > MAX_SPARE_BYTES) this.spareBytes -= this.spare.shift()!.length;
  }
}
