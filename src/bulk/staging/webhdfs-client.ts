import { type IncomingMessage, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Readable } from 'node:stream';
import { messageOf, OutageError, SetupError } from '../../common/errors.js';
import type { KerberosSettings, TlsSettings } from '../../security/settings.js';
import { negotiateHeader } from '../../security/spnego.js';
import { tlsConnectOptions, tlsRefusal } from '../../security/tls.js';
import type { WebHdfsLocation } from './location.js';

export interface HdfsIdentity {
  /** Who we are where there is no Kerberos. */
  user: string;
  kerberos?: KerberosSettings | undefined;
  tls?: TlsSettings | undefined;
}

export interface Operation {
  method: 'GET' | 'PUT' | 'DELETE';
  op: string;
  path: string;
  parameters?: Record<string, string>;
  signal?: AbortSignal | undefined;
}

export interface Upload {
  size: number;
  stream(): Readable;
}

interface Reply {
  status: number;
  location: string | undefined;
  /** The body, if it was JSON. */
  json: unknown;
}

/** A NameNode answers at once. A DataNode answers when the last block is safe. */
const NAME_NODE_IDLE_MS = 8_000;
const DATA_NODE_IDLE_MS = 120_000;
const MAX_REPLY_BYTES = 16 * 2 ** 20;

/** Java exceptions that are an outage, although they come with status 403, as every `IOException` does. */
const PASSING = new Set([
  'IOException',
  'ObserverRetryOnActiveException',
  'RetriableException',
  'SafeModeException',
  'StandbyException',
  // A DataNode passes on what befell its own calls, to the NameNode or to other DataNodes.
  'ConnectException',
  'ConnectTimeoutException',
  'EOFException',
  'NoRouteToHostException',
  'SocketException',
  'SocketTimeoutException',
]);

/** The REST interface of HDFS. Each call is one attempt, which tries every NameNode. */
export class WebHdfsClient {
  /** Whether a NameNode has asked for Kerberos. */
  isKerberized = false;
  /** The NameNode that answered last. */
  private active = 0;

  constructor(
    private readonly location: WebHdfsLocation,
    private readonly identity: HdfsIdentity,
  ) {}

  /** The reply's JSON, or `undefined` if the path does not exist. */
  async call(operation: Operation): Promise<unknown> {
    const reply = await this.askNameNodes(operation);
    if (reply.status === 404) return undefined;
    if (reply.json === undefined) throw this.notWebHdfs(reply);
    return reply.json;
  }

  /** The NameNode names a DataNode, which takes the bytes. */
  async upload(operation: Operation, upload: Upload): Promise<void> {
    const redirect = await this.askNameNodes(operation);
    const { location = '' } = redirect;
    const dataNode = URL.canParse(location) ? new URL(location) : undefined;
    if (redirect.status !== 307 || !dataNode) throw this.notWebHdfs(redirect);
    if (dataNode.protocol !== 'https:' && !this.location.nameNodes[0]!.startsWith(dataNode.protocol)) {
      throw new SetupError(`the NameNode would send our files unencrypted, to ${dataNode.host}`);
    }
    const reply = await this.send(dataNode, operation, upload);
    if (reply.status !== 201) throw this.failure(dataNode, operation, reply);
  }

  private async askNameNodes(operation: Operation): Promise<Reply> {
    const { nameNodes } = this.location;
    const path = `/webhdfs/v1${operation.path.split('/').map(encodeURIComponent).join('/')}`;
    // Each call keeps its own place, so that calls which fail together do not move one another past a NameNode.
    const first = this.active;
    for (let tried = 0; ; tried++) {
      const place = (first + tried) % nameNodes.length;
      const url = new URL(path, nameNodes[place]);
      try {
        const reply = await this.askNameNode(url, operation);
        const isMissing = remoteException(reply).exception === 'FileNotFoundException';
        if (reply.status >= 400 && !isMissing) throw this.failure(url, operation, reply);
        this.active = place;
        return reply;
      } catch (error) {
        if (!(error instanceof OutageError) || tried + 1 === nameNodes.length) throw error;
      }
    }
  }

  private async askNameNode(url: URL, operation: Operation): Promise<Reply> {
    const { op, parameters, signal } = operation;
    const { user, kerberos } = this.identity;
    if (!this.isKerberized) {
      url.search = new URLSearchParams({ op, 'user.name': user, ...parameters }).toString();
      const reply = await this.send(url, operation);
      if (reply.status !== 401 || !kerberos) return reply;
      this.isKerberized = true;
    }
    url.search = new URLSearchParams({ op, ...parameters }).toString();
    const authorization = await negotiateHeader(kerberos!, url.hostname, signal);
    return await this.send(url, { ...operation, authorization });
  }

  /** Every HTTP request is made here. One with an upload goes to a DataNode. */
  private async send(
    url: URL,
    { method, signal, authorization }: Operation & { authorization?: string },
    upload?: Upload,
  ): Promise<Reply> {
    const timeout = upload ? DATA_NODE_IDLE_MS : NAME_NODE_IDLE_MS;
    const headers = {
      'content-length': upload?.size ?? 0,
      'content-type': 'application/octet-stream',
      // A NameNode can be set to refuse changes that lack it.
      'x-xsrf-header': 'kafka-hbase',
      ...(authorization && { authorization }),
    };
    const { tls } = this.identity;
    const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, {
      ...(tls && tlsConnectOptions(tls, url.hostname)),
      method,
      headers,
      signal,
      timeout,
      agent: false,
    });
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request.on('response', resolve).on('error', reject);
        request.on('timeout', () => request.destroy(new Error(`no answer in ${timeout / 1000} s`)));
        if (upload) upload.stream().on('error', reject).pipe(request);
        else request.end();
      });
      return {
        status: response.statusCode!,
        location: response.headers.location,
        json: await jsonOf(response),
      };
    } catch (cause) {
      signal?.throwIfAborted();
      const refusal = tlsRefusal(cause, `WebHDFS at ${url.host}`, 'stagingTls');
      if (refusal) throw refusal;
      const Failure = /CERT|SIGNATURE|EPROTO|^HPE_/.test((cause as { code?: string }).code ?? '')
        ? SetupError
        : OutageError;
      throw new Failure(`cannot reach WebHDFS at ${url.host}: ${messageOf(cause)}`, { cause });
    } finally {
      request.destroy();
    }
  }

  private failure(url: URL, { op, path }: Operation, reply: Reply): Error {
    const { status } = reply;
    const { exception = '', message } = remoteException(reply);
    const unauthorized = this.isKerberized
      ? `it did not accept our Kerberos ticket for HTTP/${url.hostname}; check its keytab, and both clocks`
      : 'it wants Kerberos credentials; set hbase.kerberos';
    const said = message?.split('\n')[0] ?? (status === 401 ? unauthorized : `HTTP status ${status}`);
    // A DataNode may quote the URL that it was sent.
    const why = said.replace(/\b(delegation|token)=[\w-]+/g, '$1=***');
    const Failure = status >= 500 || PASSING.has(exception) ? OutageError : SetupError;
    return new Failure(`WebHDFS at ${url.host} refused ${op} of ${path}: ${why}`);
  }

  private notWebHdfs({ status }: Reply): SetupError {
    const address = this.location.nameNodes[this.active]!;
    return new SetupError(`${address} does not answer as WebHDFS does (HTTP status ${status})`);
  }
}

function remoteException({ json }: Reply): { exception?: string; message?: string } {
  return (json as { RemoteException?: object } | undefined)?.RemoteException ?? {};
}

async function jsonOf(response: IncomingMessage): Promise<unknown> {
  let text = '';
  for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
    if ((text += chunk).length > MAX_REPLY_BYTES) throw new Error('its answer is too long');
  }
  try {
    return JSON.parse(text) as unknown;
  } catch {
    return undefined;
  }
}
