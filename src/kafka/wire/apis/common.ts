import { int16, int32, list, nullableString, optional, string, type Type } from '../schema.js';

/** One kind of request. Its versions reach from what Kafka 2.2 and its look-alikes take to the newest that we need. */
export interface Api {
  key: number;
  versions: readonly [oldest: number, newest: number];
  flexibleSince?: number;
  /** Completes "waiting for the broker to answer". */
  description: string;
  request: Type<unknown, never>;
  response: Type<unknown, never>;
}

/** Kafka's value for an absent id, epoch or offset. */
export const NONE = -1;

export const errorCode = optional(int16, 0);
export const errorMessage = optional(nullableString, null);
export const throttleTimeMs = optional(int32, 0);
export const partitionErrors = list({ topic: string, partitions: list({ partition: int32, errorCode }) });
