import { EventEmitter } from 'node:events';
import zookeeper from 'node-zookeeper-client';
import { onTestFinished, vi } from 'vitest';

const { NO_NODE, NODE_EXISTS } = zookeeper.Exception;

/** Until the test ends, every client of the ZooKeeper package works on the znodes that this returns. */
export function fakeZooKeeper(znodes = new Map<string, Buffer>()) {
  const spy = vi.spyOn(zookeeper, 'createClient').mockImplementation(() =>
    Object.assign(new EventEmitter(), {
      connect() {
        this.emit('connected');
      },
      close: () => undefined,
      mkdirp: (_, done) => done(null),
      create: (path, data, done) =>
        done(znodes.has(path) ? { code: NODE_EXISTS } : void znodes.set(path, data)),
      exists: (path, done) => done(null, znodes.has(path)),
      getData: (path, done) => done(znodes.has(path) ? null : { code: NO_NODE }, znodes.get(path)),
      getChildren: (_, done) => done(null, []),
      remove: (path, _, done) => done(znodes.delete(path) ? null : { code: NO_NODE }),
    }),
  );
  onTestFinished(() => spy.mockRestore());
  return znodes;
}
