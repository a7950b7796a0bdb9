import { type DataFault, messageOf, OutageError, SetupError } from '../../common/errors.js';
import type { RetryCause } from '../types.js';

/** What to do before trying again. */
type Remedy =
  /** The region is not there: look it up. */
  | 'relocate'
  /** The server may be gone: look up all that it held. */
  | 'reconnect'
  | 'wait'
  /** The answer had no room left: ask again at once. */
  | 'again'
  /** The scanner is gone: open another. */
  | 'rescan';

interface Failure extends ErrorOptions {
  remedy: Remedy;
  /** The server may have done the work, or may yet. */
  inDoubt?: boolean;
  timedOut?: boolean;
  waitMs?: number;
  /** A call with fewer actions may pass where this one never will. */
  tooMany?: boolean;
}

const CAUSES: Record<Remedy, RetryCause> = {
  relocate: 'moved',
  reconnect: 'unreachable',
  wait: 'busy',
  again: 'other',
  rescan: 'scanner',
};

/** A call failed, and another attempt may succeed. */
export class CallError extends OutageError {
  readonly remedy: Remedy;
  readonly inDoubt: boolean;
  readonly waitMs: number;
  readonly tooMany: boolean;
  readonly retryCause: RetryCause;

  constructor(
    message: string,
    { remedy, inDoubt = false, timedOut, waitMs = 0, tooMany = false, ...options }: Failure,
  ) {
    super(message, options);
    this.remedy = remedy;
    this.inDoubt = inDoubt;
    this.waitMs = waitMs;
    this.tooMany = tooMany;
    this.retryCause = timedOut ? 'timeout' : remedy === 'relocate' && inDoubt ? 'other' : CAUSES[remedy];
  }
}

/**
 * ZooKeeper answers, but has no such cluster. That is mostly a mistake, so it is reported at once unless the caller has
 * said how long to wait. It is still an outage, since we may come up before a new cluster's first master.
 */
export class NoClusterError extends OutageError {}

/** HBase understood and said no. */
export class RefusedError extends SetupError {
  constructor(
    message: string,
    /** The Java exception, without its package. */
    readonly exception: string,
    /** Set if what was sent may be to blame, rather than the cluster. */
    readonly blame?: DataFault,
  ) {
    super(message);
  }
}

export function isRefusal(error: unknown, ...exceptions: string[]): error is RefusedError {
  return error instanceof RefusedError && exceptions.includes(error.exception);
}

/** A server with `hbase.hregion.keyvalue.timestamp.slop.millisecs` refuses puts that far ahead of its clock. */
export function isTooNew(error: RefusedError): boolean {
  return error.message.includes('Exception: Timestamp for KV out of range');
}

export function tableNotFound(table: string): RefusedError {
  return new RefusedError(
    `HBase has no table ${table}; create it, or check the name`,
    'TableNotFoundException',
  );
}

// Only the concrete class travels, and inside a Multi without its do-not-retry flag, so subclasses are listed too.
const VERDICTS: Record<Remedy | 'data' | 'setup', string[]> = {
  relocate: ['NotServingRegion', 'RegionOpening', 'RegionMoved', 'WrongRegion'],
  reconnect: [
    'RegionServerStopped',
    'RegionServerAborted',
    'ServerNotRunningYet',
    'MasterNotRunning',
    'MasterStopped',
    'PleaseHold',
  ],
  wait: ['RegionTooBusy', 'CallQueueTooBig', 'CallDropped', 'RpcThrottling', 'Throttling'],
  again: ['MultiActionResultTooLarge', 'RetryImmediately'],
  rescan: ['UnknownScanner', 'OutOfOrderScannerNext', 'ScannerReset', 'Lease'],
  data: ['DoNotRetryIO', 'FailedSanityCheck', 'Constraint', 'WrongRowIO', 'RequestTooBig', 'RowTooBig'],
  setup: [
    'NoSuchColumnFamily',
    'TableNotFound',
    'TableNotEnabled',
    'NamespaceNotFound',
    'AccessDenied',
    'SpaceLimiting',
    'QuotaExceeded',
    'Coprocessor',
    'CorruptHFile',
    'UnknownProtocol',
    'FatalConnection',
    'BadAuth',
    'WrongVersion',
    'UnknownService',
    'UnsupportedCellCodec',
  ],
};

const VERDICT_OF = new Map(
  Object.entries(VERDICTS).flatMap(([verdict, names]) =>
    names.map((name) => [name, verdict as keyof typeof VERDICTS] as const),
  ),
);

/** HBase also reports these troubles of its own as a plain `DoNotRetryIOException`. No row is to blame. */
const CLUSTER_TROUBLE = /read.only|STANDBY|Coprocessor: .* threw|java\.lang\.\w+Error/i;

/** The server wraps these in a plain `IOException`, though the same request would meet them again. */
const BAD_ARGUMENT = /^Caused by: java\.lang\.(IllegalArgument|NumberFormat)Exception/m;

const ADVICE: Partial<Record<string, string>> = {
  AccessDenied: "check the user's permissions, and `hbase.kerberos` if the cluster is secured",
  NoSuchColumnFamily: 'add the family to the table, or check its name',
};

const LONGEST_DETAIL = 400;
/** Patterns are tried on this much of a message, since some take quadratic time. */
const LONGEST_JUDGED = 2000;
const LONGEST_TRACE = 2 ** 18;

interface RemoteException {
  name?: string | undefined;
  trace?: string | undefined;
  doNotRetry?: boolean | undefined;
  overloaded?: boolean | undefined;
}

/** Inside a Multi, an exception comes as its class and its trace. */
export function actionError(
  { name, value }: { name: string; value: Buffer | undefined },
  server: string,
): CallError | RefusedError {
  return remoteError({ name, trace: value?.toString('utf8', 0, LONGEST_TRACE) }, server);
}

/** Classes a Java exception by its remedy. */
export function remoteError(remote: RemoteException, server: string): CallError | RefusedError {
  const exception = remote.name?.slice(-LONGEST_DETAIL).replace(/^.*[.$]/, '') || 'IOException';
  const kind = exception.replace(/Exception$/, '');
  const line = firstLine(remote);
  const detail = (kind === 'NoSuchColumnFamily' ? withoutRegion(line) : line).slice(0, LONGEST_JUDGED);
  const message = `HBase at ${server} answered ${exception}${detail && `: ${detail.slice(0, LONGEST_DETAIL)}`}`;
  let verdict =
    VERDICT_OF.get(kind) ?? (remote.overloaded ? 'wait' : remote.doNotRetry ? 'setup' : undefined);
  if (kind === 'FailedSanityCheck' && detail.includes('Requested row out of range')) verdict = 'relocate';
  if (kind === 'IO' && BAD_ARGUMENT.test(remote.trace ?? '')) verdict = 'setup';
  // Before 2.6.1 a quota never admits a call that exceeds it: https://issues.apache.org/jira/browse/HBASE-28672
  const tooMany = kind.endsWith('Throttling') || detail.startsWith('Rejecting large batch');
  if (tooMany) verdict = 'wait';
  const tooLarge = kind === 'RequestTooBig' || /with size \d+ exceeds limit/.test(line);
  if (kind === 'DoNotRetryIO' && !tooLarge && CLUSTER_TROUBLE.test(detail)) verdict = 'setup';

  switch (verdict) {
    case 'data':
      return new RefusedError(message, exception, tooLarge ? 'too-large' : 'refused');
    case 'setup':
      return new RefusedError(ADVICE[kind] ? `${message}; ${ADVICE[kind]}` : message, exception);
    case undefined:
      return new CallError(message, { remedy: 'relocate', inDoubt: true });
    default:
      return new CallError(message, {
        remedy: verdict,
        inDoubt: kind === 'RegionServerAborted',
        waitMs: verdict === 'wait' ? askedWaitMs(detail) : 0,
        tooMany,
      });
  }
}

/** The server goes on to print the region and the table's whole descriptor. */
function withoutRegion(line: string): string {
  const [region, table] = [line.indexOf(' in region '), line.lastIndexOf(" in table '")];
  if (region < 0 || table < region) return line;
  return line.slice(0, region) + line.slice(table).split("'", 2).join("'") + "'";
}

function firstLine({ name = '', trace = '' }: RemoteException): string {
  let line = trace.slice(0, 65_536).split('\n', 1)[0]!;
  while (name !== '' && line.startsWith(name)) line = line.slice(name.length).replace(/^: /, '');
  return line.replace(/\p{Cc}/gu, ' ').trim();
}

const UNIT_MS: Record<string, number> = { hr: 3_600_000, min: 60_000, sec: 1000, ms: 1 };
const LONGEST_ASKED_WAIT_MS = 60_000;

/** A quota's refusal ends like `wait 1min, 2sec, 30ms`. */
function askedWaitMs(detail: string): number {
  const amounts = /wait (.*)/.exec(detail)?.[1]?.matchAll(/(\d{1,9}) ?(hr|min|sec|ms)/g) ?? [];
  const total = [...amounts].reduce((sum, [, count, unit]) => sum + Number(count) * UNIT_MS[unit!]!, 0);
  return Math.min(total, LONGEST_ASKED_WAIT_MS);
}

const NETWORK_FAULTS: Partial<Record<string, string>> = {
  ECONNREFUSED: 'nothing listens there',
  ENOTFOUND: 'its host name is unknown here',
  EAI_AGAIN: 'its host name cannot be looked up now',
  EHOSTUNREACH: 'there is no route to it',
  ENETUNREACH: 'there is no route to it',
  ETIMEDOUT: 'it does not answer',
  ECONNRESET: 'it closed the connection',
  EPIPE: 'it closed the connection',
};

export function networkFault(error: unknown): string {
  return NETWORK_FAULTS[(error as NodeJS.ErrnoException | undefined)?.code ?? ''] ?? messageOf(error);
}
