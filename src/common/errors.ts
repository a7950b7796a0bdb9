/** Errors are classed by their remedy. The message of each says where, why and what to do, with no stack needed. */
export abstract class KafkaHBaseError extends Error {
  /** Stable across releases, unlike the message. */
  abstract readonly code: string;
  /** That of the exported class, also in an internal subclass. */
  abstract override readonly name: string;
}

/** Wrong configuration or usage. Commands exit 2. */
export class ConfigError extends KafkaHBaseError {
  override readonly name: string = 'ConfigError';
  readonly code: string = 'CONFIG';
}

/** A certificate or key cannot be used. Wrong at start; waited out once a pipeline runs, since files get rotated. */
export class TlsFileError extends ConfigError {}

/** Why a record or row is bad. A closed set, since it labels metrics. */
export const DATA_FAULTS = ['undecodable', 'key', 'value', 'too-large', 'transform', 'refused'] as const;

export type DataFault = (typeof DATA_FAULTS)[number];

/** One record or row is bad, and no retry can help it. The only kind of error that makes a dead letter. */
export class DataError extends KafkaHBaseError {
  override readonly name: string = 'DataError';
  readonly code: string = 'BAD_DATA';
  readonly field: string | undefined;

  constructor(
    readonly fault: DataFault,
    readonly reason: string,
    options: ErrorOptions & { field?: string } = {},
  ) {
    super(
      shortened(options.field === undefined ? reason : `field ${JSON.stringify(options.field)}: ${reason}`),
      options,
    );
    this.field = options.field;
  }

  /** @internal The same error, placed in a field by a caller that knows which one it was reading. */
  inField(field: string): DataError {
    return new DataError(this.fault, this.reason, { field: this.field ?? field, cause: this.cause });
  }
}

/** A message may quote a name or value from the record, which can be of any length. */
function shortened(message: string): string {
  return message.length > 4_000 ? `${message.slice(0, 2_000)} ... ${message.slice(-1_000)}` : message;
}

/** A server cannot be reached or cannot serve now. The service waits; one-shot commands give up. */
export class OutageError extends KafkaHBaseError {
  override readonly name: string = 'OutageError';
  readonly code: string = 'OUTAGE';
}

/**
 * Only an operator can fix it: a missing table, family or topic, refused credentials, a denied write.
 * Fatal at start; waited out like any outage once a pipeline runs.
 */
export class SetupError extends KafkaHBaseError {
  override readonly name: string = 'SetupError';
  readonly code: string = 'SETUP';
}

/** Going on would lose or corrupt data, so the pipeline or command stops. */
export class HaltError extends KafkaHBaseError {
  override readonly name: string = 'HaltError';
  readonly code: string = 'HALTED';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** What `attempt` gives, or undefined if it meets bad data. */
export function unlessBad<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof DataError) return undefined;
    throw error;
  }
}
