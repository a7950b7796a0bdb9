import { createHash, createHmac, pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { SetupError } from '../../common/errors.js';
import type { Mechanism } from './mechanism.js';

/** Fewer would make a recorded login cheap to crack. Kafka itself stores no more than 16,384. */
const MIN_ITERATIONS = 4_096;
const MAX_ITERATIONS = 1_000_000;
/** No channel binding, and no other identity to act as. */
const GS2_HEADER = 'n,,';

/** RFC 5802. Like Kafka, it takes the password's UTF-8 bytes without normalizing them. */
export function scram(
  bits: 256 | 512,
  username: string,
  password: string,
  newNonce = (): string => randomBytes(24).toString('hex'),
): Mechanism {
  const hash = `sha${bits}`;
  const hmac = (key: Buffer, text: string): Buffer => createHmac(hash, key).update(text).digest();
  return {
    name: `SCRAM-SHA-${bits}`,
    async authenticate(peer) {
      const say = async (text: string): Promise<string> => String(await peer.exchange(Buffer.from(text)));
      const distrust = (reason: string): SetupError =>
        new SetupError(`${peer.server} failed the SCRAM login: ${reason}; check that it is the right broker`);

      const ourNonce = newNonce();
      const first = `n=${username.replaceAll('=', '=3D').replaceAll(',', '=2C')},r=${ourNonce}`;
      const challenge = await say(GS2_HEADER + first);
      const [, nonce, salt = '', digits] = /^r=([^,]+),s=([^,]+),i=(\d+)(?:,|$)/.exec(challenge) ?? [];
      if (!nonce?.startsWith(ourNonce)) throw distrust('its challenge does not answer ours');
      const iterations = Number(digits);
      if (iterations < MIN_ITERATIONS || iterations > MAX_ITERATIONS) {
        throw distrust(
          `it asks for ${iterations} iterations, outside ${MIN_ITERATIONS} to ${MAX_ITERATIONS}`,
        );
      }

      const salted = await promisify(pbkdf2)(
        password,
        Buffer.from(salt, 'base64'),
        iterations,
        bits / 8,
        hash,
      );
      const final = `c=${Buffer.from(GS2_HEADER).toString('base64')},r=${nonce}`;
      const transcript = [first, challenge, final].join();
      const clientKey = hmac(salted, 'Client Key');
      const signature = hmac(createHash(hash).update(clientKey).digest(), transcript);
      const proof = Buffer.from(clientKey.map((byte, at) => byte ^ signature[at]!));
      const [verifier] = (await say(`${final},p=${proof.toString('base64')}`)).split(',');
      if (verifier !== `v=${hmac(hmac(salted, 'Server Key'), transcript).toString('base64')}`) {
        throw distrust('it did not prove that it knows our password');
      }
    },
  };
}
