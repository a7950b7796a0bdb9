import type { Duplex } from 'node:stream';
import { int32Bytes, lengthPrefixed } from '../../common/bytes.js';
import { messageOf, SetupError } from '../../common/errors.js';
import { TicketRefusedError } from '../../security/kerberos-errors.js';
import { principalOf } from '../../security/login.js';
import {
  authenticateClient,
  authenticateToServer,
  chooseProtection,
  type SaslServerOptions,
} from '../../security/sasl.js';
import { SaslStream } from '../../security/sasl-stream.js';
import type { KerberosSettings, Protection } from '../../security/settings.js';
import { readExactly } from './read-exactly.js';

// SASL between the preamble and the ConnectionHeader, where bytes = i32 length, then that many:
//   client: bytes token
//   server: i32 0, bytes token  |  i32 1, bytes exception class, bytes message

const Status = { success: 0, error: 1 } as const;

/** In place of a token's length, from a server without security. */
const SWITCH_TO_SIMPLE = -88;

/** Active Directory's tickets, which are the largest, stay under 64 KiB. */
const LARGEST_TOKEN_BYTES = 1 << 17;

interface LoginOptions {
  kerberos: KerberosSettings;
  host: string;
  /** The server, for messages. */
  server: string;
  signal: AbortSignal;
}

/** Returns the stream on which the calls go. */
export async function loginToServer(socket: Duplex, { host, ...options }: LoginOptions): Promise<Duplex> {
  const { kerberos, server } = options;
  const service = principalOf(kerberos.servicePrincipal ?? 'hbase/_HOST', host);
  const send = (token: Buffer): Promise<void> => write(socket, lengthPrefixed(token));
  const receive = async (): Promise<Buffer> => {
    if ((await readInt(socket)) !== Status.success) {
      const [exception, message] = [await readSized(socket), await readSized(socket)];
      throw new TicketRefusedError(server, service, String(message.length > 0 ? message : exception));
    }
    const length = await readInt(socket);
    if (length !== SWITCH_TO_SIMPLE) return await read(socket, length);
    throw new SetupError(
      `${server} does not use Kerberos, and we do not go on without it; check the address, or remove hbase.kerberos`,
    );
  };
  const choose = (offered: Protection[]): Protection => {
    const chosen = chooseProtection(offered, kerberos.protection);
    if (chosen) return chosen;
    throw new SetupError(
      `${server} offers the protection "${offered.join(', ')}", and we require "${kerberos.protection}"; raise its hbase.rpc.protection, or lower hbase.kerberos.protection`,
    );
  };
  const layer = await authenticateToServer({ send, receive }, { ...options, service, choose });
  return layer ? new SaslStream(socket, layer) : socket;
}

/**
 * The server's side, once a preamble has asked for Kerberos. Returns the stream on which the calls come. The
 * socket must be paused, with any bytes after the preamble unread; on failure the caller closes it.
 */
export async function acceptKerberos(socket: Duplex, options: SaslServerOptions): Promise<Duplex> {
  const send = (token: Buffer): Promise<void> =>
    write(socket, int32Bytes(Status.success), lengthPrefixed(token));
  try {
    const layer = await authenticateClient({ send, receive: () => readSized(socket) }, options);
    return layer ? new SaslStream(socket, layer) : socket;
  } catch (error) {
    // As HBase does, we tell a stranger no more than this. The reason is for our own log.
    const texts = ['javax.security.sasl.SaslException', 'authentication failed'].map((text) =>
      Buffer.from(text),
    );
    await write(socket, int32Bytes(Status.error), ...texts.map(lengthPrefixed));
    throw new SetupError(`Kerberos authentication failed: ${messageOf(error)}`, { cause: error });
  }
}

/** A failure shows in the next read. */
function write(socket: Duplex, ...parts: Buffer[]): Promise<void> {
  return new Promise((resolve) => socket.write(Buffer.concat(parts), () => resolve()));
}

async function readInt(socket: Duplex): Promise<number> {
  return (await read(socket, 4)).readInt32BE();
}

async function readSized(socket: Duplex): Promise<Buffer> {
  return await read(socket, await readInt(socket));
}

async function read(socket: Duplex, length: number): Promise<Buffer> {
  if (length < 0 || length > LARGEST_TOKEN_BYTES) throw new Error(`a SASL token claims ${length} bytes`);
  const bytes = await readExactly(socket, length);
  if (!bytes) throw socket.errored ?? new Error('the connection closed during authentication');
  return bytes;
}
