import { EventEmitter } from 'node:events';
import zookeeper from 'node-zookeeper-client';
import { onTestFinished, vi } from 'vitest';

const { NO_AUTH, NO_NODE, NODE_EXISTS } = zookeeper.Exception;

/**
 * Until the test ends, every client of the ZooKeeper package works on the znodes that this returns, which are those
 * with data. With `openOnly`, that znode is there and the root is locked.
 */
export function fakeZooKeeper(znodes = new Map<string, Buffer>(), openOnly?: string) {
  const bare = new Set(openOnly ? [openOnly] : []);
  const has = (path: string) => znodes.has(path) || bare.has(path);
  const isLocked = (path: string) => openOnly && !path.startsWith(`${openOnly}/`);
  const spy = vi.spyOn(zookeeper, 'createClient').mockImplementation(() =>
    Object.assign(new EventEmitter(), {
      connect() {
        this.emit('connected');
      },
      close: () => undefined,
      create(path, data, done = data) {
        if (isLocked(path)) return done({ code: NO_AUTH });
        if (has(path)) return done({ code: NODE_EXISTS });
        if (Buffer.isBuffer(data)) znodes.set(path, data);
        else bare.add(path);
        done(null);
      },
      exists: (path, done) => done(null, has(path)),
      getData: (path, done) => done(has(path) ? null : { code: NO_NODE }, znodes.get(path)),
      getChildren: (_, done) => done(null, []),
      remove(path, _, done) {
        if (isLocked(path)) return done({ code: NO_AUTH });
        done(znodes.delete(path) || bare.delete(path) ? null : { code: NO_NODE });
      },
    }),
  );
  onTestFinished(() => spy.mockRestore());
  return znodes;
}
