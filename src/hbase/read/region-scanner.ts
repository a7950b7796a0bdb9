import { abortable, watched } from '../../common/waiting.js';
import { type Cluster, describeRegions } from '../cluster.js';
import type { PackedRows } from '../rpc/cell-block.js';
import type { CallOptions, Reply } from '../rpc/connection.js';
import { type Scan, ScanCall } from '../rpc/data-messages.js';
import { CallError } from '../rpc/exceptions.js';
import { regionSpecifier } from '../rpc/messages.js';
import type { Input } from '../rpc/proto.js';
import type { ReadMetrics, Region } from '../types.js';
import { emptyGet } from './empty-get.js';
import { RowAssembler } from './row-assembler.js';

const CLOSE_TIMEOUT_MS = 1000;
const PING_TIMEOUT_MS = 2000;

/** A server's scanner on one region. It is of no more use once a call has failed. */
export class RegionScanner {
  state: 'open' | 'region done' | 'scan done' = 'open';
  hasAnswered = false;
  private id: bigint | undefined;
  private sequence = 0n;
  private readonly assembler = new RowAssembler();
  private underWay: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly cluster: Cluster,
    readonly region: Region,
    private readonly scan: Input<typeof Scan>,
    private readonly metrics: ReadMetrics | undefined,
  ) {}

  /** No rows does not mean the end: a server also answers to show that it is still searching. */
  next(rows: number, { signal, watcher, ...timeouts }: CallOptions): Promise<PackedRows> {
    // The call gets no abort signal, since its answer may bring the id of a scanner that must be closed.
    const answer = this.ask(rows, timeouts);
    this.underWay = answer.catch((error: unknown) => {
      if (error instanceof CallError && error.remedy !== 'wait') this.id = undefined;
    });
    const { region } = this;
    const what = (): string =>
      `region server ${region.server.name} to answer a scan of ${describeRegions([region])}`;
    return watched(abortable(answer, signal), watcher, what);
  }

  /** Waits for a call under way, which may bring the id. If closing fails, the lease ends the scanner. */
  async close(): Promise<void> {
    await this.underWay;
    if (this.id === undefined || this.state !== 'open') return;
    const request = { scannerId: this.id, close: true, rows: 0 };
    this.id = undefined;
    await this.cluster
      .callRegion(this.region, ScanCall, request, { timeoutMs: CLOSE_TIMEOUT_MS })
      .catch(() => undefined);
  }

  private async ask(rows: number, timeouts: CallOptions): Promise<PackedRows> {
    const { region, scan, metrics } = this;
    const opening = this.id === undefined;
    const request = {
      ...(opening ? { region: regionSpecifier(region), scan } : { scannerId: this.id }),
      rows,
      sequence: this.sequence++,
      handlesPartials: true,
      handlesHeartbeats: true,
      trackMetrics: metrics !== undefined,
    };
    const { response, cells } = await this.call(request, timeouts);
    this.id ??= response.scannerId;
    if (response.moreResults === false) this.state = 'scan done';
    else if (response.moreInRegion === false) this.state = 'region done';
    else if (response.moreInRegion === undefined || this.id === undefined) {
      throw new CallError(`HBase at ${region.server.name} has closed our scanner`, { remedy: 'rescan' });
    }
    this.hasAnswered = true;
    if (metrics) {
      const counter = (name: string): number =>
        Number(response.metrics?.counters.find((one) => one.name === name)?.value ?? 0);
      metrics.calls++;
      metrics.regions += Number(opening);
      metrics.bytes += cells.length;
      metrics.rowsScanned += counter('ROWS_SCANNED');
      metrics.rowsFiltered += counter('ROWS_FILTERED');
    }
    return this.assembler.add(cells, response.cellsPerResult, response.partial, this.state !== 'open');
  }

  /**
   * A server can send a heartbeat only between rows, and one row may take a filter long. So when a caller's short
   * time to retry is up, a server that still answers other calls gets the rest of `requestTimeout`.
   */
  private async call(
    request: Parameters<typeof ScanCall.request.encode>[0],
    { timeoutMs, serverTimeoutMs = Infinity }: CallOptions,
  ): Promise<Reply<ReturnType<typeof ScanCall.response.decode>>> {
    const { cluster, region } = this;
    const { requestTimeout } = cluster.settings;
    const options = { timeoutMs: requestTimeout, serverTimeoutMs: Math.min(serverTimeoutMs, requestTimeout) };
    if (timeoutMs + PING_TIMEOUT_MS >= requestTimeout)
      return cluster.callRegion(region, ScanCall, request, options);
    const silent = new AbortController();
    const timer = setTimeout(() => {
      emptyGet(cluster, region, { timeoutMs: PING_TIMEOUT_MS }).catch((error: unknown) => {
        if (!(error instanceof CallError && error.remedy === 'reconnect')) return;
        const message = `HBase at ${region.server.name} did not answer Scan within ${timeoutMs} ms`;
        silent.abort(new CallError(message, { remedy: 'reconnect', timedOut: true }));
      });
    }, timeoutMs);
    return cluster
      .callRegion(region, ScanCall, request, { ...options, signal: silent.signal })
      .finally(() => clearTimeout(timer));
  }
}
