import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { PassThrough, Duplex } from 'node:stream';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { OutageError, SetupError } from '../../src/common/errors.js';
import { Login } from '../../src/security/login.js';
import { authenticateClient, authenticateToServer, type SaslTransport } from '../../src/security/sasl.js';
import { SaslStream } from '../../src/security/sasl-stream.js';
import type { KerberosSettings, Protection } from '../../src/security/settings.js';
import { Kdc, REALM } from '../support/kdc.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';

// Against a real KDC, without HBase or Kafka: those meet the same code in secured-*.test.ts.

let kdc: Kdc;
let service: { principal: string; keytab: string };

beforeAll(async () => {
  kdc = await Kdc.start();
  service = kdc.add('service/localhost');
});
afterAll(() => kdc.stop());

function transports(): [SaslTransport, SaslTransport] {
  const ways = [new PassThrough({ objectMode: true }), new PassThrough({ objectMode: true })];
  const end = (from: PassThrough, to: PassThrough): SaslTransport => {
    const tokens = from[Symbol.asyncIterator]();
    return { send: async (token) => void to.write(token), receive: async () => (await tokens.next()).value };
  };
  return [end(ways[0]!, ways[1]!), end(ways[1]!, ways[0]!)];
}

async function session(kerberos: KerberosSettings, protection: Protection = 'privacy', admitted = true) {
  const [near, far] = transports();
  let client = '';
  const admits = (principal: string) => Boolean((client = principal)) && admitted;
  const [ours, theirs] = await Promise.all([
    authenticateToServer(near, {
      kerberos,
      service: service.principal,
      server: 'it',
      choose: () => protection,
    }),
    authenticateClient(far, { ...service, protections: ['integrity', 'privacy'], admits }),
  ]);
  return { client, ours: ours!, theirs: theirs! };
}

async function refusal(kerberos: KerberosSettings, target = service.principal): Promise<Error> {
  return await Login.of(kerberos)
    .initiate(target)
    .then(
      () => expect.unreachable(),
      (error) => error,
    );
}

describe('credentials', () => {
  test('three principals live in one process, and each logs in once', async () => {
    const [a, b, c] = [kdc.add(unique()), kdc.add(unique()), kdc.add(unique())];
    const settings = [a, { keytab: b.keytab }, { ticketCache: kdc.kinit(c) }];
    const sessions = await Promise.all([...settings, ...settings].map((one) => session(one)));
    expect(sessions.map(({ client }) => client)).toEqual([a, b, c, a, b, c].map((one) => one.principal));
    expect([a, b, c].map(({ principal }) => kdc.logins(principal))).toEqual([1, 1, 1]);
  });

  test('a keytab yields new tickets as old ones run out', async () => {
    const user = kdc.add(unique(), '4 seconds');
    await until(async () => (await session(user)) && kdc.logins(user.principal) >= 3, { everyMs: 200 });
    expect((await session(user)).client).toBe(user.principal);
  });

  test('a renewable ticket in a cache is renewed while nothing connects', async () => {
    const user = kdc.add(unique(), '8 seconds');
    const ticketCache = kdc.kinit(user, '-r', '1h');
    const unrenewed = kdc.kinit(user);
    await session({ ticketCache });
    await until(() => !isValid(unrenewed));
    expect((await session({ ticketCache })).client).toBe(user.principal);
    expect((await refusal({ ticketCache: unrenewed })).message).toMatch(/ticket has expired; run `kinit`/);
  });

  function isValid(cache: string): boolean {
    try {
      return execFileSync('klist', ['-s', cache]).length === 0;
    } catch {
      return false;
    }
  }
});

describe('a refusal says what to fix', () => {
  const cases: Record<string, [() => KerberosSettings, RegExp]> = {
    'no credentials': [() => ({}), /no credentials; run `kinit`, or set kerberos.keytab/],
    'no keytab': [() => ({ keytab: '/missing.keytab' }), /cannot read the keytab \/missing.keytab/],
    "another principal's keytab": [
      () => ({ ...kdc.add(unique()), principal: `other@${REALM}` }),
      /as other@EXAMPLE.TEST: the keytab holds no key for that principal/,
    ],
    'an outdated keytab': [
      () => [kdc.add('outdated'), kdc.rekey('outdated')][0]!,
      /not the KDC's current one; export the keytab again/,
    ],
    'a deleted principal': [
      () => [kdc.add('deleted'), kdc.admin('delprinc -force deleted')][0]!,
      /does not know our principal/,
    ],
    'a locked principal': [
      () => [kdc.add('locked'), kdc.admin('modprinc -allow_tix locked')][0]!,
      /principal is locked/,
    ],
  };
  test.each(Object.keys(cases))('%s', async (name) => {
    const [settings, remedy] = cases[name]!;
    const error = await refusal(settings());
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).toMatch(remedy);
  });

  test('a wrong service principal', async () => {
    const { message } = await refusal(kdc.add(unique()), 'nobody/localhost');
    expect(message).toMatch(/ticket for nobody\/localhost.*check kerberos.servicePrincipal/);
  });

  test('a dead KDC is an outage, and tickets in hand go on working', async () => {
    const [known, newcomer] = [kdc.add(unique()), kdc.add(unique())];
    await session(known);
    await kdc.process.kill();
    try {
      expect(await refusal(newcomer)).toBeInstanceOf(OutageError);
      expect((await session(known)).client).toBe(known.principal);
    } finally {
      await kdc.process.restart();
    }
    expect((await session(newcomer)).client).toBe(newcomer.principal);
  });

  test('a silent KDC does not block the event loop, and the wait can be given up', async () => {
    const user = kdc.add(unique());
    await kdc.process.freeze();
    const waiting = Login.of(user).initiate(service.principal, AbortSignal.timeout(300));
    await expect(waiting).rejects.toMatchObject({ name: 'TimeoutError' });
    await kdc.process.thaw();
    expect((await session(user)).client).toBe(user.principal);
  });
});

describe('an acceptor', () => {
  test('turns away a principal that it does not admit', async () => {
    await expect(session(kdc.add(unique()), 'privacy', false)).rejects.toThrow(/is not admitted/);
  });

  test('turns away a weaker protection than it offered', async () => {
    await expect(session(kdc.add(unique()), 'authentication')).rejects.toThrow(
      /other than integrity or privacy/,
    );
  });
});

describe('a protected stream', () => {
  /** What `message` looks like on the wire, and a receiver to feed it to. */
  async function sent(protection: Protection, message: Buffer) {
    const { ours, theirs } = await session(kdc.add(unique()), protection);
    const frames: Buffer[] = [];
    const wire = () => new Duplex({ read() {}, write: (frame, _, done) => done(void frames.push(frame)) });
    await once(new SaslStream(wire(), ours).end(message), 'finish');
    const inlet = wire();
    return { frames, inlet, receiver: new SaslStream(inlet, theirs) };
  }

  test.each(['integrity', 'privacy'] as const)(
    'with %s carries bytes however they are cut',
    async (protection) => {
      const message = randomBytes(300_000);
      const { frames, inlet, receiver } = await sent(protection, message);
      const bytes = Buffer.concat(frames);
      expect(bytes.includes(message.subarray(0, 100))).toBe(protection === 'integrity');
      expect(Math.max(...frames.map((frame) => frame.length))).toBeLessThanOrEqual(4 + 65_536);
      for (let at = 0, size = 1; at < bytes.length; at += size, size *= 2)
        inlet.push(bytes.subarray(at, at + size));
      inlet.push(null);
      expect(Buffer.concat(await receiver.toArray()).equals(message)).toBe(true);
    },
  );

  const faults: Record<string, (frames: Buffer[]) => Buffer[]> = {
    changed: ([first]) => [first!.fill(0, 100, 120)],
    repeated: ([first]) => [first!, first!],
    lost: (frames) => frames.slice(1),
    oversized: () => [Buffer.from('7fffffff', 'hex')],
  };
  test.each(Object.keys(faults))('ends at a %s message', async (fault) => {
    const { frames, inlet, receiver } = await sent('integrity', randomBytes(100_000));
    inlet.push(Buffer.concat(faults[fault]!(frames)));
    await expect(receiver.toArray()).rejects.toThrow(/failed its check/);
  });
});
