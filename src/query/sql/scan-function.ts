import { receiveMessageOnPort } from 'node:worker_threads';
import * as duckdb from '@duckdb/node-api';
import {
  type RowReply,
  type RowRequest,
  SCAN_FUNCTION,
  type ColumnType,
  type TableDefinition,
  type WorkerSetup,
} from './messages.js';

const CHUNK_ROWS = 2048;

interface Scan {
  request: RowRequest;
  batch: Exclude<RowReply, 'failed'>;
  at: number;
}

/** The table function through which DuckDB reads the main thread's scans. */
export function scanFunction(
  setup: WorkerSetup,
  tables: () => TableDefinition[],
): duckdb.DuckDBTableFunction {
  let scans = 0;
  return duckdb.DuckDBTableFunction.create({
    name: SCAN_FUNCTION,
    parameterTypes: [duckdb.INTEGER],
    supportsProjectionPushdown: true,
    bindFunction(info) {
      const table = info.getParameter(0) as number;
      for (const { name, type } of tables()[table]!.columns) info.addResultColumn(name, duckTypeOf(type));
      info.setBindData({ table });
    },
    initFunction(info) {
      const { table } = info.bindData as { table: number };
      const request = { scan: scans++, table, columns: info.getColumnIndexes() };
      info.setInitData({ request, batch: { length: 0, columns: [] }, at: 0 } satisfies Scan);
    },
    mainFunction(info, chunk) {
      const scan = info.initData as Scan;
      if (scan.at === scan.batch.length) {
        const reply = ask(setup, scan.request);
        if (reply === 'failed') return info.setError('the scan failed');
        [scan.batch, scan.at] = [reply, 0];
      }
      const end = Math.min(scan.at + CHUNK_ROWS, scan.batch.length);
      chunk.rowCount = end - scan.at;
      const { columns } = tables()[scan.request.table]!;
      scan.batch.columns.forEach((values, i) => {
        const wrap = wrapperOf(columns[scan.request.columns[i]!]!.type);
        const part = values.slice(scan.at, end);
        const wrapped = wrap ? part.map((value) => (value === null ? null : wrap(value as never))) : part;
        chunk.setColumnValues(i, wrapped as duckdb.DuckDBValue[]);
      });
      scan.at = end;
    },
  });
}

function ask({ rows, replied }: WorkerSetup, request: RowRequest): RowReply {
  Atomics.store(replied, 0, 0);
  rows.postMessage(request);
  while (Atomics.load(replied, 0) === 0) Atomics.wait(replied, 0, 0);
  return receiveMessageOnPort(rows)!.message as RowReply;
}

function duckTypeOf({ id, width, scale }: ColumnType): duckdb.DuckDBType {
  if (id === 'DECIMAL') return duckdb.DECIMAL(width, scale);
  return id === 'JSON' ? duckdb.VARCHAR : duckdb[id];
}

function wrapperOf({ id, width, scale }: ColumnType): ((value: never) => duckdb.DuckDBValue) | undefined {
  switch (id) {
    case 'BLOB':
      return duckdb.blobValue;
    case 'DECIMAL':
      return (unscaled: bigint) => new duckdb.DuckDBDecimalValue(unscaled, width!, scale!);
    case 'DATE':
      return duckdb.dateValue;
    case 'TIME':
      return duckdb.timeValue;
    case 'TIME_NS':
      return duckdb.timeNSValue;
    case 'TIMESTAMPTZ':
      return duckdb.timestampTZValue;
    case 'TIMESTAMP_NS':
      return duckdb.timestampNanosValue;
    default:
      return undefined;
  }
}
