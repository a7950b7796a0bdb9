import { OutageError, SetupError } from '../../common/errors.js';
import { ERRORS } from './error-table.js';

/** The broker's error codes that steer us. Any other is only classed and reported. */
export const Code = {
  none: 0,
  offsetOutOfRange: 1,
  unknownTopicOrPartition: 3,
  messageTooLarge: 10,
  coordinatorLoading: 14,
  coordinatorNotAvailable: 15,
  notCoordinator: 16,
  recordListTooLarge: 18,
  illegalGeneration: 22,
  inconsistentGroupProtocol: 23,
  unknownMemberId: 25,
  invalidSessionTimeout: 26,
  rebalanceInProgress: 27,
  topicAuthorizationFailed: 29,
  groupAuthorizationFailed: 30,
  clusterAuthorizationFailed: 31,
  invalidTimestamp: 32,
  unsupportedSaslMechanism: 33,
  illegalSaslState: 34,
  topicAlreadyExists: 36,
  invalidReplicationFactor: 38,
  invalidConfig: 40,
  policyViolation: 44,
  outOfOrderSequence: 45,
  duplicateSequence: 46,
  invalidProducerEpoch: 47,
  invalidTransactionState: 48,
  invalidProducerIdMapping: 49,
  invalidTransactionTimeout: 50,
  transactionalIdAuthorizationFailed: 53,
  operationNotAttempted: 55,
  saslAuthenticationFailed: 58,
  unknownProducerId: 59,
  groupIdNotFound: 69,
  memberIdRequired: 79,
  invalidRecord: 87,
  producerFenced: 90,
} as const;

const REMEDIES: Partial<Record<number, string>> = {
  [Code.inconsistentGroupProtocol]: 'another application uses this group; give ours a name of its own',
  [Code.invalidSessionTimeout]:
    "set kafka.sessionTimeout between the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms",
  [Code.topicAuthorizationFailed]: "grant our user access to the topic in Kafka's ACLs",
  [Code.groupAuthorizationFailed]: "grant our user Read on the group in Kafka's ACLs",
  [Code.transactionalIdAuthorizationFailed]: "grant our user Write on the transactional id in Kafka's ACLs",
  [Code.clusterAuthorizationFailed]:
    "grant our user IdempotentWrite, or Create, on the cluster in Kafka's ACLs",
  [Code.invalidRecord]: 'a compacted topic takes no message without a key',
};

/** A broker's retriable error. Unlike a broken connection, it leaves no request under way. */
export class BrokerBusyError extends OutageError {
  constructor(
    message: string,
    readonly kafkaCode: number,
    readonly kafkaName: string,
  ) {
    super(message);
  }
}

/** `doing` completes "Kafka refused to", as in "read topic events". */
export function refusal(code: number, doing: string, detail?: string | null): BrokerBusyError | SetupError {
  const [name, meaning, retriable] = ERRORS[code] ?? [`error ${code}`, "see the broker's log"];
  const cause = `${detail || meaning} (${name})`;
  if (retriable) {
    return new BrokerBusyError(`Kafka cannot ${doing} now: ${cause}`, code, name);
  }
  const remedy = REMEDIES[code];
  return new SetupError(`Kafka refused to ${doing}: ${cause}${remedy ? `; ${remedy}` : ''}`);
}

export function check(code: number, doing: string, detail?: string | null): void {
  if (code !== Code.none) throw refusal(code, doing, detail);
}

export function isCoordinatorTrouble(code: number): boolean {
  return code >= Code.coordinatorLoading && code <= Code.notCoordinator;
}
