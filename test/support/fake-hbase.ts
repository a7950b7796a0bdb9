import { createServer, type Socket } from 'node:net';
import { CellCursor } from '../../src/hbase/rpc/cell-block.js';
import { Get, GetCall, Mutation, ScanCall } from '../../src/hbase/rpc/data-messages.js';
import { frameHead, splitFrame } from '../../src/hbase/rpc/frames.js';
import {
  NamedBytes,
  RegionInfo,
  RegionSpecifier,
  RequestHeader,
  ResponseHeader,
  ServerName,
  TableState,
} from '../../src/hbase/rpc/messages.js';
import { bytes, int32, message, repeated } from '../../src/hbase/rpc/proto.js';
import { batchOf } from './hbase-rows.js';
import { listenOnLoopback } from './listen.js';
import { readRequests } from './rpc-proxy.js';

const Action = message({ index: [1, int32], mutation: [2, Mutation], get: [3, Get] });
const MultiRequest = message({
  regions: [1, repeated(message({ region: [1, RegionSpecifier], actions: [3, repeated(Action)] }))],
});
const Outcome = message({ index: [1, int32], result: [2, bytes], exception: [3, NamedBytes] });
export const MultiResponse = message({
  regions: [1, repeated(message({ outcomes: [1, repeated(Outcome)], exception: [2, NamedBytes] }))],
});
const MetaLocations = message({
  location: [1, message({ region: [1, RegionInfo], server: [2, ServerName] })],
});

const ActiveMaster = message({ server: [1, ServerName] });

/** A Java exception, as `Name: text`. */
type Thrown = string;

export interface FakeAction {
  row: string;
  isDelete: boolean;
}

/** A reply of its own for a whole call. */
export type FakeReply =
  | { thrown: Thrown; doNotRetry?: boolean; callId?: number }
  | { body: Buffer; cells?: Buffer }
  | { raw: Buffer };

/**
 * One region server that speaks the real protocol and holds every table, for the answers that a real one cannot be
 * made to give. It stores nothing. Connect with `settings`.
 */
export class FakeHBase {
  /** The actions of each Multi. */
  readonly multis: FakeAction[][] = [];
  metaReads = 0;
  port = 0;
  /** Whether the table hbase:acl exists. */
  hasAccessControl = false;
  /** Replaces the reply to a call on a table or to the master. */
  onCall: (
    method: string,
    body: Buffer,
  ) => FakeReply | undefined | void | Promise<FakeReply | undefined | void> = () => undefined;
  /** Delays the reply to a read of hbase:meta. */
  onMetaRead: () => unknown = () => undefined;
  /** Changes any reply just before it is sent. */
  onReply: (reply: FakeReply) => FakeReply = (reply) => reply;
  /** Fails an action, or with null leaves it out of the answer. */
  onAction: (action: FakeAction) => Thrown | null | undefined | void = () => undefined;
  private readonly sockets = new Set<Socket>();
  private readonly listener = createServer({ noDelay: true }, (socket) => this.serve(socket));

  private constructor(private readonly splits: string[]) {}

  static async start(splits: string[] = []): Promise<FakeHBase> {
    const fake = new FakeHBase(splits);
    fake.port = await listenOnLoopback(fake.listener);
    return fake;
  }

  get settings() {
    return { bootstrap: `127.0.0.1:${this.port}` };
  }

  close(): void {
    this.listener.close();
    this.dropConnections();
  }

  dropConnections(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  private serve(socket: Socket): void {
    this.sockets.add(socket.on('error', () => undefined));
    readRequests(
      socket,
      () => undefined,
      async (frame) => {
        const { header, body, cells } = splitFrame(frame, RequestHeader);
        const reply = await this.answer(header.method!, body, cells);
        socket.write(frameOf(header.callId!, this.onReply(reply)));
      },
    );
  }

  private async answer(method: string, body: Buffer, cells: Buffer): Promise<FakeReply> {
    const server = { host: '127.0.0.1', port: this.port };
    if (method === 'GetMetaRegionLocations') {
      const region = { id: 1n, table: { namespace: 'hbase', qualifier: 'meta' } };
      return { body: MetaLocations.encode({ location: { region, server } }) };
    }
    if (method === 'GetActiveMaster') return { body: ActiveMaster.encode({ server }) };
    if (body.includes('hbase:meta,,1')) {
      await this.onMetaRead();
      return method === 'Get' ? this.tableState(body) : this.metaPage(ScanCall.request.decode(body));
    }
    const usual = method === 'Multi' ? this.multi(body, cells) : { thrown: 'UnknownProtocolException' };
    return (await this.onCall(method, body)) ?? usual;
  }

  private tableState(body: Buffer): FakeReply {
    const { row } = GetCall.request.decode(body).get;
    const enabled = { row, family: 'table', timestamp: 1n, type: 4, value: TableState.encode({ state: 0 }) };
    const cells = `${row}` !== 'hbase:acl' || this.hasAccessControl ? [enabled] : [];
    return { body: GetCall.response.encode({ result: { cells } }) };
  }

  private metaPage({ scan, rows }): FakeReply {
    this.metaReads++;
    const [table] = scan.stopRow.toString().split(',');
    const regions = ['', ...this.splits].map((start, at) => {
      const info = RegionInfo.encode({
        id: 1n,
        table: { namespace: 'default', qualifier: table },
        start,
        stop: this.splits[at],
      });
      const columns = {
        'info:regioninfo': Buffer.concat([Buffer.from('PBUF'), info]),
        'info:server': this.settings.bootstrap,
      };
      return [`${table},${start},1.${String(at).padStart(32, '0')}.`, columns] as const;
    });
    const from = scan.startRow.toString().replace(`${table} ,`, `${table},\uffff`);
    const below = regions.filter(([name]) => name < from).reverse();
    const page = below.slice(0, rows);
    return scanReply(Object.fromEntries(page), { moreInRegion: page.length < below.length });
  }

  private multi(body: Buffer, block: Buffer): FakeReply {
    const cursor = new CellCursor(block);
    const seen: FakeAction[] = [];
    const outcomeOf = ({ index, mutation, get }) => {
      const action = {
        row: `${get?.row ?? mutation.row ?? cursor.row(mutation.cellCount).key}`,
        isDelete: mutation?.type === 3,
      };
      seen.push(action);
      const thrown = this.onAction(action);
      if (thrown === null) return [];
      return thrown ? { index, exception: exceptionOf(thrown) } : { index, result: '' };
    };
    const regions = MultiRequest.decode(body).regions.map(({ actions }) => ({
      outcomes: actions.flatMap(outcomeOf).reverse(),
    }));
    this.multis.push(seen);
    return { body: MultiResponse.encode({ regions }) };
  }
}

export function exceptionOf(thrown: Thrown) {
  const value = `org.apache.hadoop.hbase.${thrown}`;
  return { name: value.split(':')[0], value: `${value}\n\tat Somewhere.java` };
}

export function scanReply(rows: Parameters<typeof batchOf>[0], fields: object): FakeReply {
  const batch = batchOf(rows);
  const cellsPerResult = Object.values(rows).map((columns) => Object.keys(columns).length);
  return {
    body: ScanCall.response.encode({ cellsPerResult, ...fields }),
    cells: batch.bytes.subarray(0, batch.byteLength),
  };
}

export function frameOf(callId: number, reply: FakeReply): Buffer {
  if ('raw' in reply) return reply.raw;
  if ('thrown' in reply) {
    const { name, value: trace } = exceptionOf(reply.thrown);
    const exception = { name, trace, doNotRetry: reply.doNotRetry };
    return frameHead(ResponseHeader.encode({ callId: reply.callId ?? callId, exception }), undefined);
  }
  const { body, cells = Buffer.alloc(0) } = reply;
  const header = ResponseHeader.encode({ callId, cellBlock: { length: cells.length } });
  return Buffer.concat([frameHead(header, body, cells.length), cells]);
}
