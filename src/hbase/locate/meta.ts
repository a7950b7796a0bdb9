import { parseAddress } from '../../common/address.js';
import { NO_BYTES } from '../../common/bytes.js';
import { MAX_ROW_KEY_BYTES, type RawRow } from '../cell.js';
import { CellCursor } from '../rpc/cell-block.js';
import type { Reply } from '../rpc/connection.js';
import { GetCall, rowOf, ScanCall } from '../rpc/data-messages.js';
import { RegionInfo, regionSpecifier, TABLE_STATES, TableState } from '../rpc/messages.js';
import type { Method } from '../rpc/proto.js';
import type { Transport } from '../rpc/transport.js';
import { ProtocolError } from '../rpc/wire.js';
import type { Region, Server } from '../types.js';
import { afterMagic, type Registry, serverOf } from './registry.js';

// A region's row in hbase:meta has its name as the key: `table,startKey,id.hash.`. The three parts are compared
// one by one, so `table,key,` sorts just below the regions that start at `key`.
export const META_TABLE = 'hbase:meta';
const META_REGION = { name: Buffer.from('hbase:meta,,1') };
const ABOVE_ANY_ID = '99999999999999';
const COLUMNS = [{ family: 'info', qualifiers: ['regioninfo', 'server', 'serverstartcode', 'state'] }];

/** One read also brings a region's neighbours, so that a table of many regions does not cost a read for each. */
const PAGE_ROWS = 256;

/** A region that no server holds has none. */
export type Listed = Omit<Region, 'server'> & { server: Server | undefined };

interface Page {
  /** From the highest down. */
  regions: Listed[];
  /** Where the next page starts, if there may be one. */
  next: Buffer | undefined;
}

/** The search key for the region that holds `key`. */
export function atKey(table: string, key: Buffer): Buffer {
  return searchKey(table, key, ABOVE_ANY_ID);
}

/** The search key for the region that holds what lies just below `key`; with an empty key, the last region. */
export function belowKey(table: string, key: Buffer): Buffer {
  return key.length === 0 ? Buffer.from(`${table} ,,`) : searchKey(table, key, '');
}

function searchKey(table: string, key: Buffer, id: string): Buffer {
  const head = Buffer.from(`${table},`);
  const room = MAX_ROW_KEY_BYTES - head.length - 1 - ABOVE_ANY_ID.length;
  return Buffer.concat([
    head,
    key.subarray(0, room),
    Buffer.from(`,${key.length > room ? ABOVE_ANY_ID : id}`),
  ]);
}

/** Reads hbase:meta, one attempt at a time. */
export class Meta {
  constructor(
    private readonly registry: Registry,
    private readonly transport: Transport,
    private readonly timeoutMs: number,
  ) {}

  /** The table's regions from a search key downwards. */
  async page(table: string, from: Buffer): Promise<Page> {
    if (table === META_TABLE) {
      const server = await this.registry.find('meta');
      const ends = { start: NO_BYTES, stop: NO_BYTES };
      return {
        regions: [{ ...META_REGION, ...ends, table, id: 1n, encodedName: '1588230740', server }],
        next: undefined,
      };
    }
    // Without `handlesPartials`, rows come whole.
    const { response, cells } = await this.call(ScanCall, {
      region: regionSpecifier(META_REGION),
      scan: {
        columns: COLUMNS,
        reversed: true,
        startRow: from,
        includeStartRow: false,
        stopRow: `${table},,`,
        includeStopRow: true,
      },
      rows: PAGE_ROWS,
      close: true,
    });
    const cursor = new CellCursor(cells);
    const rows = response.cellsPerResult.filter((count) => count > 0).map((count) => cursor.row(count));
    const next = response.moreInRegion ? rows.at(-1)?.key : undefined;
    if (next?.equals(from))
      throw new ProtocolError(`hbase:meta gave the same page of ${table}'s regions twice`);
    return { regions: rows.flatMap((row) => listed(table, row) ?? []), next };
  }

  /** Nothing if there is no such table. */
  async state(table: string): Promise<(typeof TABLE_STATES)[number] | undefined> {
    const { response, cells } = await this.call(GetCall, {
      region: regionSpecifier(META_REGION),
      get: { row: table, columns: [{ family: 'table', qualifiers: ['state'] }] },
    });
    const cell = rowOf(response.result, new CellCursor(cells))?.cells[0];
    return cell && TABLE_STATES[TableState.decode(cell.value).state];
  }

  private async call<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
  ): Promise<Reply<Response>> {
    const server = await this.registry.find('meta');
    try {
      return await this.transport.call(server, method, request, { timeoutMs: this.timeoutMs });
    } catch (error) {
      this.registry.forget(server);
      throw error;
    }
  }
}

function listed(table: string, { key, cells }: RawRow): Listed | undefined {
  const column = (name: string): Buffer | undefined =>
    cells.find((cell) => cell.qualifier.toString() === name)?.value;
  const stored = column('regioninfo');
  if (!stored?.length) return undefined;
  const { id, start = NO_BYTES, stop = NO_BYTES, split, offline } = RegionInfo.decode(afterMagic(stored));
  const state = column('state')?.toString() ?? '';
  if (split || state === 'SPLIT') return undefined;
  const address = parseAddress(column('server')?.toString() ?? '', 0);
  const code = column('serverstartcode');
  const startCode = code?.length === 8 ? code.readBigInt64BE() : 0n;
  const served = address && !offline && state !== 'CLOSED' && state !== 'OFFLINE';
  return {
    table,
    id,
    // Copies, so that a cached region does not hold on to the whole answer.
    name: Buffer.from(key),
    start: Buffer.from(start),
    stop: Buffer.from(stop),
    encodedName: key.toString('latin1', key.length - 33, key.length - 1),
    server: served ? serverOf({ ...address, startCode }) : undefined,
  };
}
