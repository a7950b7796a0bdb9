/** The broker's end of a SASL conversation. */
export interface SaslPeer {
  host: string;
  /** For messages. */
  server: string;
  /** Rejects with `LoginRefusedError` if the broker refuses the token. */
  exchange(token: Buffer): Promise<Buffer>;
}

export interface Mechanism {
  /** As Kafka's `sasl.enabled.mechanisms` has it. */
  name: string;
  /** Runs for each new connection and each renewal of its session, so it can pick up new credentials. */
  authenticate(peer: SaslPeer): Promise<void>;
}

/** The message is the reason alone. */
export class LoginRefusedError extends Error {}
