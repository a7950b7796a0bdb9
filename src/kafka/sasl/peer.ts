/** The other end of a SASL conversation. */
export interface SaslPeer {
  host: string;
  /** For messages. */
  server: string;
  exchange(token: Buffer): Promise<Buffer>;
}
