import { DataError, messageOf, OutageError, SetupError } from '../common/errors.js';
import { isRecord, type ValueRecord } from '../values/value.js';
import { type Content, Deletion, keyOnly, type RecordOrigin, type StreamRecord } from './records.js';

/** Gives none, one or a list of records and deletions, or a promise of that. */
export type Callback = (record: never, origin: RecordOrigin) => unknown;

/** A user's code, which turns each record into others. */
export interface Callbacks {
  /** Names it in messages, as in "the transform". */
  name: string;
  record: Callback;
  /** If there is one, it gets all deletes, and names their rows. */
  tombstone?: Callback | undefined;
  /** Whether a delete goes on unchanged if `record` makes nothing of the deleted row, since it may not know of deletes. */
  keepsDeletes?: boolean;
  /** Whether tombstones go on unchanged, without a call. */
  passesTombstones?: boolean;
  /** Whether `record` only keeps or drops records, and so cannot change a key. */
  isFilter?: boolean;
}

/** Gives a promise only if a callback does. Whatever a callback throws makes its message bad, but for an outage. */
export function applyCallbacks(callbacks: Callbacks, content: Content): Content | Promise<Content> {
  const { records: given, notice } = content;
  if (given.length === 0) return content;
  const records: StreamRecord[] = [];
  const from = (first: number): Content | Promise<Content> => {
    for (let at = first; at < given.length; at++) {
      const made = apply(callbacks, given[at]!);
      if (made instanceof Promise) return made.then((late) => (add(late), from(at + 1)));
      add(made);
    }
    return { records, notice, skipped: records.length === 0 ? 'transform' : undefined };
  };
  const add = (made: StreamRecord[]): void => made.forEach((record) => records.push(record));
  return from(0);
}

type Made = StreamRecord[] | Promise<StreamRecord[]>;

function apply(callbacks: Callbacks, record: StreamRecord): Made {
  const { kind, value, callback } = record;
  if (kind === 'put') return call(callbacks, callbacks.record, value, record);
  if (kind === 'tombstone' && callbacks.passesTombstones) return [record];
  if (callbacks.tombstone && !record.earlier)
    return call(callbacks, callbacks.tombstone, null, { ...record, partial: true });
  // A delete that has passed one callback by lacks the fields that the next expects.
  if (!isRecord(value) || callback === 'bypassed') return bypass(callbacks, record);
  return applyToDeletedRow(callbacks, record, value);
}

function bypass({ isFilter }: Callbacks, record: StreamRecord, guesses?: StreamRecord[]): StreamRecord[] {
  // An earlier state of which the callback makes nothing has no rows to clear.
  if (record.earlier) return [];
  return [isFilter ? record : { ...record, callback: 'bypassed', guesses }];
}

/** The rows to delete are those that the callback makes of the row as it was. */
function applyToDeletedRow(callbacks: Callbacks, record: StreamRecord, row: ValueRecord): Made {
  const known = record.callback ? (record.partial ? row : undefined) : keyOnly(row, record.origin);
  const given = known ? refusingOtherFields(known) : { ...row };
  const named = (made: StreamRecord[]): StreamRecord[] => {
    if (made.length === 0 && callbacks.keepsDeletes) return bypass(callbacks, record);
    if (made.length > 0 && callbacks.isFilter) return [record];
    return made.map((each) => (known && each.value === given ? { ...each, value: known } : each));
  };
  const unchanged = (guesses?: StreamRecord[]): Made => bypass(callbacks, record, guesses);
  // What the callback makes of the fillers names no row for certain, but shows whether it changes the key.
  const guess = (): Made =>
    known && !callbacks.isFilter
      ? tried(() => call(callbacks, callbacks.record, { ...row }, record), unchanged, unchanged)
      : unchanged();
  const from = { ...record, partial: known !== undefined };
  return tried(() => call(callbacks, callbacks.record, given, from), named, guess);
}

/** Goes on with what `attempt` makes, or with `otherwise` if the callback refuses the record. */
function tried(attempt: () => Made, next: (made: StreamRecord[]) => Made, otherwise: () => Made): Made {
  const failed = (error: unknown): Made => {
    if (error instanceof DataError) return otherwise();
    throw error;
  };
  try {
    const made = attempt();
    return made instanceof Promise ? made.then(next, failed) : next(made);
  } catch (error) {
    return failed(error);
  }
}

/** A row key made from a filler would name another row, so reading a field that is not known throws. */
function refusingOtherFields(known: ValueRecord): ValueRecord {
  return new Proxy(known, {
    get(target, name) {
      // A promise that resolves to the record looks for `then`.
      if (name in target || typeof name === 'symbol' || name === 'then')
        return Reflect.get(target, name) as unknown;
      throw new DataError('key', 'the delete event does not have it', { field: name });
    },
  });
}

function call({ name }: Callbacks, callback: Callback, value: unknown, from: StreamRecord): Made {
  let result;
  try {
    result = callback(value as never, from.origin);
  } catch (error) {
    throw classify(name, error);
  }
  if (!isThenable(result)) return recordsOf(name, result, from);
  return Promise.resolve(result).then(
    (late) => recordsOf(name, late, from),
    (error: unknown) => Promise.reject(classify(name, error)),
  );
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** Given by a filter for a record that it keeps, which may be a text or a number too. */
export const KEEP = Symbol('keep');

function recordsOf(name: string, result: unknown, from: StreamRecord): StreamRecord[] {
  if (result === KEEP) return [from];
  const { kind, shape, origin, unavailable, partial, earlier } = from;
  const results: unknown[] = result == null ? [] : Array.isArray(result) ? result : [result];
  return results.map((each): StreamRecord => {
    const value = each instanceof Deletion ? each.key : each;
    if (!isRecord(value)) {
      throw new DataError('transform', `${name} must return a plain object, an array of them, or null`);
    }
    if (kind !== 'put')
      return { kind, value, shape, origin, callback: 'named', earlier, partial: partial || value !== each };
    if (value === each) return { kind, value, shape, origin, unavailable };
    return { kind: 'delete', value, shape, origin: origin.asDelete(), callback: 'named', partial: true };
  });
}

/** Of Node's sockets, name lookups and `fetch`. */
const NETWORK_CODES =
  /^(ECONN(REFUSED|RESET|ABORTED)|E(SOCKET)?TIMEDOUT|EPIPE|ENOTFOUND|EAI_AGAIN|E(HOST|NET)(UNREACH|DOWN)|ENETRESET|EADDRNOTAVAIL|ERR_SOCKET_CONNECTION_TIMEOUT|UND_ERR_(SOCKET|\w+_TIMEOUT))$/;
const MOST_CAUSES = 16;

/** The outage that a user's error stands for, if it does. It goes by `code`, since user code may have its own copy of this package. */
export function outageOf(name: string, error: unknown): Error | undefined {
  const causes: unknown[] = [error];
  for (let at = 0; at < Math.min(causes.length, MOST_CAUSES); at++) {
    const { code, name: kind, cause, errors } = Object(causes[at]) as Record<string, unknown>;
    const inner = at === 0 ? '' : ` (${messageOf(causes[at]) || String(code)})`;
    const [message, options] = [`${name} threw: ${messageOf(error)}${inner}`, { cause: error }];
    if (code === 'BAD_DATA') return undefined;
    if (code === 'SETUP') return new SetupError(message, options);
    if (
      code === 'OUTAGE' ||
      kind === 'TimeoutError' ||
      (typeof code === 'string' && NETWORK_CODES.test(code))
    )
      return new OutageError(message, options);
    if (cause !== undefined) causes.push(cause);
    if (Array.isArray(errors)) causes.push(...(errors as unknown[]).slice(0, MOST_CAUSES));
  }
  return undefined;
}

function classify(name: string, error: unknown): Error {
  if (error instanceof DataError) return error;
  return (
    outageOf(name, error) ??
    new DataError('transform', `${name} threw: ${messageOf(error)}`, { cause: error })
  );
}
