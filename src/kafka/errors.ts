import { DataError, HaltError, OutageError } from '../common/errors.js';

/** Another instance may have taken over. The remedy is to drop unfinished work and join the group again. */
export class OwnershipLostError extends OutageError {
  override readonly code: string = 'OWNERSHIP_LOST';
}

/** The offsets that a reader holds belong to a topic that no longer exists. */
export class TopicRecreatedError extends HaltError {
  constructor(readonly topic: string) {
    super(`topic ${topic} was deleted and created anew, so the offsets that we had reached in it are void`);
  }
}

/** Some messages of a `send` are too large for their topic. All the others were written. */
export class MessageTooLargeError extends DataError {
  constructor(
    readonly topic: string,
    /** Their places among the messages given, ascending. */
    readonly indexes: readonly number[],
    firstBytes: number,
  ) {
    super(
      'too-large',
      `a message of ${firstBytes} bytes is too large for topic ${topic}; ` +
        "raise the topic's max.message.bytes, and kafka.maxBatchSize if need be",
    );
  }
}
