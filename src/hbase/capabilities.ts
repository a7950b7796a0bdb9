import type { RetryOptions } from '../common/waiting.js';
import { GetClusterStatus, StatusOption } from './admin/messages.js';
import type { Meta } from './locate/meta.js';
import type { Site } from './locate/site.js';
import type { Method } from './rpc/proto.js';

/**
 * The first HBase release that has each. A server skips a field that it does not know without a word, so a request
 * that depends on a newer field or call must ask here first. All other requests use only what HBase 2.0 has.
 */
const SINCE = {
  /** `SERVERS_NAME` in the cluster's status. */
  serverNames: [2, 2],
  /** The master's `HasUserPermissions`. */
  permissionQueries: [2, 2],
  /** A filter as the condition of a check-and-mutate. */
  filterConditions: [2, 4],
} as const;

export type Feature = keyof typeof SINCE;

interface Queries {
  readonly meta: Meta;
  site(): Promise<Site>;
  callMaster<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    retry?: RetryOptions,
  ): Promise<Response>;
}

/** What a cluster can do. Each fact is asked once, and again after a lost connection, which an upgrade would cause. */
export class Capabilities {
  private known: { disconnects: number; version?: string; accessControl?: Promise<boolean> } = {
    disconnects: 0,
  };

  constructor(
    private readonly cluster: Queries,
    private readonly transport: { readonly disconnects: number },
  ) {}

  /** The master's. */
  async version(retry?: RetryOptions): Promise<string> {
    const known = this.current();
    if (known.version !== undefined) return known.version;
    const { status } = await this.cluster.callMaster(
      GetClusterStatus,
      { options: [StatusOption.version] },
      retry,
    );
    return (known.version = status.version?.text ?? '');
  }

  async supports(feature: Feature, retry?: RetryOptions): Promise<boolean> {
    const [major = 0, minor = 0] = (await this.version(retry)).split('.').map((part) => parseInt(part));
    const [firstMajor, firstMinor] = SINCE[feature];
    return major > firstMajor || (major === firstMajor && minor >= firstMinor);
  }

  /**
   * Whether region servers may be checking permissions: with Kerberos, or if HBase's access control has made its
   * table. This is one attempt, like any lookup, and needs no master.
   */
  async mayControlAccess(): Promise<boolean> {
    if ((await this.cluster.site()).security.kerberos) return true;
    const known = this.current();
    return (known.accessControl ??= this.cluster.meta.state('hbase:acl').then(
      (state) => state !== undefined,
      (error: unknown) => {
        known.accessControl = undefined;
        throw error;
      },
    ));
  }

  private current(): Capabilities['known'] {
    const { disconnects } = this.transport;
    if (this.known.disconnects !== disconnects) this.known = { disconnects };
    return this.known;
  }
}
