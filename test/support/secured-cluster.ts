import { freePort } from '../../src/local/ports.js';
import { startServers } from '../../src/local/servers.js';
import type { Servers } from '../../src/local/types.js';
import { negotiateHeader } from '../../src/security/spnego.js';
import { Authority } from './certificates.js';
import { Kdc } from './kdc.js';
import { hbaseTls, hdfsTls, kerberizedHBase, kerberizedHdfs, securedKafka } from './secured.js';
import { unique } from './unique.js';
import { until } from './until.js';
import { Witness } from './witness.js';
import type { WitnessOptions } from './witness-line.js';

/** Kafka, HBase and HDFS with Kerberos, TLS and access control, and users to go with them. */
export class SecuredCluster {
  readonly witness: Witness;
  readonly clientTls: { ca: string; cert: string };
  readonly listenerKeys: { principal: string; keytab: string };

  private constructor(
    readonly kdc: Kdc,
    readonly authority: Authority,
    readonly servers: Servers,
    readonly admin: WitnessOptions,
    private readonly httpsAddress: string,
  ) {
    this.witness = new Witness(servers.addresses, admin);
    this.clientTls = { ca: authority.ca, cert: authority.issue('connector').both };
    this.listenerKeys = kdc.add('connector/localhost');
  }

  static async start(): Promise<SecuredCluster> {
    const [kdc, authority] = [await Kdc.start(), new Authority()];
    const { server, witness } = kerberizedHBase(kdc, 'privacy,integrity,authentication');
    const https = await hdfsTls(authority);
    const hbase = {
      regionServers: 1,
      hdfs: true,
      jvmFlags: [...server.jvmFlags, ...https.jvmFlags],
      hadoopSettings: { ...kerberizedHdfs(kdc), ...https.settings },
      settings: {
        ...server.settings,
        ...hbaseTls(authority),
        'hbase.wal.provider': 'filesystem',
        // HBase's own cipher, which region servers must not try on the listener.
        'hbase.rpc.crypto.encryption.aes.enabled': true,
      },
    };
    const servers = await startServers({ kafka: securedKafka(kdc, authority), hbase });
    return new SecuredCluster(kdc, authority, servers, witness, https.address);
  }

  get hbase() {
    return this.servers.addresses.hbase!;
  }

  get kafkaOverTls() {
    return { brokers: this.servers.addresses.kafka!.listeners.SASL_SSL, tls: { ca: this.authority.ca } };
  }

  /** A user, table, topic, group and sink, all of one name. */
  async pipeline({ permissions = 'W', ticketLife = '1 hour', kafkaUser = '' } = {}) {
    const { name, user, config } = await this.user(permissions, ticketLife);
    const deadLetterTopic = `${name}.dlq`;
    await Promise.all([
      this.witness.createTopic(deadLetterTopic),
      this.witness.allow(kafkaUser || name, 'read', 'topic', name),
      this.witness.allow(kafkaUser || name, 'read', 'group', name),
      this.witness.allow(kafkaUser || name, 'write', 'topic', deadLetterTopic),
    ]);
    const sink = { topics: [name], group: name, table: name, value: { format: 'json' }, deadLetterTopic };
    return { name, user, config: { ...config, sinks: { [name]: sink } } };
  }

  /** The same for a source of changes. `published` gives the last message for each key. */
  async capture({ mode = 'changes', administers = mode === 'changes' } = {}) {
    const { name, user, config } = await this.user('R', '1 hour');
    const group = `${name}_source`;
    await Promise.all([
      administers && this.witness.grant(name, 'A'),
      this.witness.allow(name, 'write', 'topic', name),
      this.witness.allow(name, 'read', 'group', group),
      this.witness.allow(name, 'write', 'transactional_id', `${group}-*`),
      ...['create', 'read', 'write'].map((operation) =>
        this.witness.allow(name, operation, 'topic', `${group}.*`),
      ),
    ]);
    const listen = { host: 'localhost', port: await freePort() };
    const source = {
      table: name,
      topic: name,
      group,
      shards: 2,
      mode,
      value: { format: 'json' },
      ...(mode === 'changes' && { listen, peer: { create: true } }),
    };
    const published = async () =>
      Object.fromEntries(
        (await this.witness.consume(name)).map(({ key, value }) => [key, JSON.parse(String(value))]),
      );
    return { name, user, config: { ...config, sources: { [name]: source } }, published };
  }

  /** Replaces the permissions of a user on the table of that name, and waits for the region server to know. */
  async grant(name: string, permissions: string): Promise<void> {
    await this.witness.grant(name, permissions, name);
    for (const action of 'RWC') {
      await until(
        async () => (await this.witness.isAllowed(name, action, name)) === permissions.includes(action),
      );
    }
  }

  produce(topic: string, texts: Record<string, string>) {
    const messages = Object.entries(texts).map(([key, text]) => ({ key, value: JSON.stringify({ text }) }));
    return this.witness.produce(topic, messages);
  }

  put(table: string, row: string, value: string) {
    return this.witness.put(table, [{ row, family: 'd', qualifier: 'text', value }]);
  }

  /** A folder on HDFS that belongs to the user, and that nobody else can write to. */
  async stagingDir(user: string, scheme: 'webhdfs' | 'swebhdfs'): Promise<string> {
    const address = this.hbase.webHdfs!.replace('webhdfs://', '');
    for (const query of ['op=MKDIRS', `op=SETOWNER&owner=${user}`]) {
      const headers = { authorization: await negotiateHeader(this.admin, 'localhost') };
      const reply = await fetch(`http://${address}/webhdfs/v1/${user}?${query}`, { method: 'PUT', headers });
      if (!reply.ok) throw new Error(await reply.text());
    }
    return `${scheme}://${scheme === 'webhdfs' ? address : this.httpsAddress}/${user}/staging`;
  }

  async stop(): Promise<void> {
    await this.witness.close();
    await this.servers.stop();
    await this.kdc.stop();
  }

  private async user(permissions: string, ticketLife: string) {
    const name = unique();
    const user = this.kdc.add(name, ticketLife);
    await Promise.all([this.witness.createTable(name), this.witness.createTopic(name)]);
    await this.grant(name, permissions);
    const config = {
      kafka: { brokers: this.servers.addresses.kafka!.listeners.SASL_PLAINTEXT, kerberos: user },
      hbase: { zookeeper: this.hbase.zookeeper, kerberos: user },
      tables: {
        [name]: { key: { fields: ['id'] }, columns: { text: { column: 'd:text', type: 'string' } } },
      },
    };
    return { name, user, config };
  }
}
