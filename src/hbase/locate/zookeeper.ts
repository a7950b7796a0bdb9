import { type Address, formatAddress } from '../../common/address.js';
import { SetupError } from '../../common/errors.js';
import { ErrorCode, requests } from '../zookeeper/messages.js';
import { ZooKeeperRefusal, ZooKeeperSession } from '../zookeeper/session.js';

/** The data of a znode, or nothing if there is no such znode. */
export async function readZnode(
  server: Address,
  path: string,
  signal: AbortSignal,
): Promise<Buffer | undefined> {
  const session = await ZooKeeperSession.open(server, { signal });
  try {
    return await session.send(requests.getData(path), ErrorCode.noNode);
  } catch (error) {
    if (!(error instanceof ZooKeeperRefusal)) throw error;
    throw new SetupError(
      `ZooKeeper at ${formatAddress(server)} does not let us read ${path}: ${error.reason}; use \`hbase.bootstrap\` instead`,
    );
  } finally {
    void session.close();
  }
}
