import { SetupError } from '../../common/errors.js';
import type { FsToken } from '../../hbase/hfile/load-calls.js';
import type { WebHdfsClient } from './webhdfs-client.js';

/** Well within the day that HDFS gives a token by default, so that none needs renewing. */
const USED_FOR_MS = 15 * 60_000;

/** Tokens with which region servers act for us on a Kerberized HDFS. They are secrets. */
export class DelegationTokens {
  private current: { text: Promise<string>; since: number } | undefined;
  /** One that is replaced may still be in use, so all are cancelled at the end. */
  private readonly issued: Promise<string>[] = [];

  constructor(
    private readonly client: WebHdfsClient,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** As WebHDFS takes it in a URL; `undefined` where HDFS has not asked for Kerberos. */
  async text(): Promise<string | undefined> {
    if (!this.client.isKerberized) return undefined;
    if (!this.current || Date.now() - this.current.since > USED_FOR_MS) {
      this.current = { text: this.fetch(), since: Date.now() };
      this.issued.push(this.current.text);
      this.current.text.catch(() => (this.current = undefined));
    }
    return await this.current.text;
  }

  async forHBase(): Promise<FsToken | undefined> {
    const text = await this.text();
    return text === undefined ? undefined : parseToken(text);
  }

  /** One that cannot be cancelled runs out by itself. */
  async cancel(): Promise<void> {
    this.current = undefined;
    await Promise.allSettled(
      this.issued.splice(0).map(async (fetching) => {
        const parameters = { token: await fetching };
        await this.client.call({ method: 'PUT', op: 'CANCELDELEGATIONTOKEN', path: '/', parameters });
      }),
    );
  }

  private async fetch(): Promise<string> {
    const operation = { method: 'GET', op: 'GETDELEGATIONTOKEN', path: '/', signal: this.signal } as const;
    const reply = (await this.client.call(operation)) as { Token?: { urlString?: unknown } } | undefined;
    const text = reply?.Token?.urlString;
    if (typeof text === 'string') return text;
    throw new SetupError('WebHDFS gave us no delegation token, without which HBase cannot load our files');
  }
}

/** Base64 of an identifier, a password, a kind and a service, each after its length as Hadoop's VInt. */
function parseToken(text: string): FsToken {
  const bytes = Buffer.from(text, 'base64url');
  let at = 0;
  const next = (): Buffer => {
    let length = bytes[at++] ?? Infinity;
    // 0x8f and 0x8e announce a length of one byte and of two.
    const digits = 0x90 - length;
    if ((digits === 1 || digits === 2) && at + digits <= bytes.length) {
      length = bytes.readUIntBE(at, digits);
      at += digits;
    } else if (length > 0x7f) length = Infinity;
    if (at + length > bytes.length)
      throw new SetupError('WebHDFS gave us a delegation token that is malformed');
    return bytes.subarray(at, (at += length));
  };
  const [identifier, password, , service] = [next(), next(), next(), next()];
  // WebHDFS labels the token as its own, but a region server looks for it by the RPC interface's label.
  return { identifier, password, kind: 'HDFS_DELEGATION_TOKEN', service: service.toString() };
}
