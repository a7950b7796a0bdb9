import type { RetryOptions } from '../../common/waiting.js';
import type { ValueRecord } from '../../values/value.js';
import type { Encoder } from '../types.js';

/** Registers a schema before its first message, and leads each message with the prefix that this gave. */
export class RegisteredEncoder implements Encoder {
  private prefix: Buffer | undefined;
  private registering: Promise<void> | undefined;

  constructor(
    private readonly register: (retry?: RetryOptions) => Promise<Buffer>,
    private readonly write: (record: ValueRecord, prefix: Buffer) => Buffer,
  ) {}

  prepare(retry?: RetryOptions): Promise<void> {
    return (this.registering ??= this.register(retry).then(
      (prefix) => void (this.prefix = prefix),
      (error: unknown) => {
        this.registering = undefined;
        throw error;
      },
    ));
  }

  encode(record: ValueRecord, retry?: RetryOptions): Buffer | Promise<Buffer> {
    if (this.prefix) return this.write(record, this.prefix);
    return this.prepare(retry).then(() => this.write(record, this.prefix!));
  }
}
