import { messageOf, SetupError } from '../../common/errors.js';
import { readTextFile } from '../../common/text-file.js';
import type { Mechanism, SaslPeer } from './mechanism.js';

/** RFC 7628. */
export function oauthBearer({ token, tokenFile }: { token?: string; tokenFile?: string }): Mechanism {
  return { name: 'OAUTHBEARER', authenticate: (peer) => presentToken(peer, token ?? readToken(tokenFile!)) };
}

/** A refusal comes as an ordinary answer with a JSON body, and success as an empty one. */
async function presentToken(peer: SaslPeer, token: string): Promise<void> {
  if (!/^[\w.~+/-]+=*$/.test(token)) {
    throw new SetupError('the bearer token of kafka.sasl is empty, or has characters that no token has');
  }
  const answer = await peer.exchange(Buffer.from(`n,,\x01auth=Bearer ${token}\x01\x01`));
  if (answer.length === 0) return;
  const status = /"status":\s*"(\w{1,40})"/.exec(answer.toString())?.[1] ?? 'no reason given';
  throw new SetupError(
    `${peer.server} refused our credentials (${status}); check that the token of kafka.sasl is current and meant for this cluster`,
  );
}

/** The file may be missing for a moment while it is replaced, which a running service must outlast. */
function readToken(file: string): string {
  try {
    return readTextFile(file).trim();
  } catch (error) {
    throw new SetupError(`kafka.sasl.tokenFile: ${messageOf(error)}`, { cause: error });
  }
}
