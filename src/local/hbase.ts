import { delimiter } from 'node:path';
import { pathToFileURL } from 'node:url';
import { configureHdfs, startHdfs } from './hdfs.js';
import { HBASE_JVM_FLAGS, java, LOGGING, propertiesFile, siteXml } from './jvm.js';
import { classPathOf } from './maven.js';
import { freePort, freePorts } from './ports.js';
import {
  DEFAULT_HBASE_VERSION,
  type HBaseAddresses,
  type HBaseServerOptions,
  type Properties,
  type StartOptions,
} from './types.js';
import type { Command, Workspace } from './workspace.js';

export const MASTER_READY = /Master has completed initialization/;

/** What makes a small cluster start and react quickly, wherever it runs. */
const HBASE_DEFAULTS: Properties = {
  'hbase.master.hostname': 'localhost',
  'hbase.unsafe.regionserver.hostname': 'localhost',
  'hbase.master.info.port': -1,
  'hbase.regionserver.info.port': -1,
  'hbase.envvars.logging.disabled': true,
  'hbase.master.wait.on.regionservers.interval': 100,
  'hbase.master.wait.on.regionservers.timeout': 100,
  'hbase.master.start.timeout.localHBaseCluster': 240_000,
  'hbase.regionserver.msginterval': 200,
  'hbase.procedure.remote.dispatcher.delay.msec': 10,
  'hbase.lease.recovery.first.pause': 500,
  'hbase.lease.recovery.pause': 200,
  'replication.source.sleepforretries': 100,
  'replication.source.maxretriesmultiplier': 3,
  'replication.sleep.before.failover': 500,
  // Regions move only when told to.
  'hbase.balancer.period': 2 ** 31 - 1,
};

const ON_LOCAL_FILES: Properties = {
  'hbase.wal.provider': 'filesystem',
  'hbase.unsafe.stream.capability.enforce': false,
};

const isBefore = (version: string, release: string): boolean =>
  version.localeCompare(release, 'en', { numeric: true }) < 0;

export function hbaseClassPath(options: HBaseServerOptions & StartOptions): Promise<string> {
  const { version = DEFAULT_HBASE_VERSION } = options;
  // Before 2.5 there is no build for Hadoop 3, and HBase brings a logger that clashes with ours. WebHDFS needs JSR 311.
  const artifacts = isBefore(version, '2.5')
    ? [`org.apache.hbase:hbase-server:${version}`]
    : [
        `org.apache.hbase:hbase-server:${version}-hadoop3`,
        'org.slf4j:slf4j-reload4j:1.7.36',
        'javax.ws.rs:jsr311-api:1.1.1',
      ];
  return classPathOf(`hbase-${version}`, artifacts, options);
}

export async function startHBase(
  workspace: Workspace,
  options: HBaseServerOptions & StartOptions,
): Promise<HBaseAddresses> {
  const { regionServers, version = DEFAULT_HBASE_VERSION } = options;
  const standalone = regionServers === undefined;
  const classPath = [workspace.path('conf'), await hbaseClassPath(options)].join(delimiter);
  options.onProgress?.(`Starting HBase ${version}`);

  const [zooKeeperPort, masterPort] = [await freePort(), await freePort()];
  const regionServerPorts = await freePorts(regionServers ?? 1);
  const hdfs = options.hdfs ? await configureHdfs(workspace, options.hadoopSettings) : undefined;
  const rootDir = hdfs ? `${hdfs.hdfs}/hbase` : pathToFileURL(workspace.path('hbase')).href;
  const site = siteXml({
    'hbase.cluster.distributed': !standalone,
    'hbase.rootdir': rootDir,
    'hbase.tmp.dir': workspace.path('tmp'),
    'hbase.zookeeper.quorum': '127.0.0.1',
    'hbase.zookeeper.property.clientPort': zooKeeperPort,
    'hbase.zookeeper.property.clientPortAddress': '127.0.0.1',
    'hbase.zookeeper.property.dataDir': workspace.path('zookeeper'),
    'hbase.master.port': masterPort,
    'hbase.master.ipc.address': '127.0.0.1',
    'hbase.regionserver.port': regionServerPorts[0]!,
    'hbase.regionserver.ipc.address': '127.0.0.1',
    'hbase.master.wait.on.regionservers.mintostart': regionServerPorts.length,
    ...HBASE_DEFAULTS,
    // The earlier name of `hbase.unsafe.regionserver.hostname`.
    ...(isBefore(version, '2.4') && { 'hbase.regionserver.hostname': 'localhost' }),
    ...(!hdfs && ON_LOCAL_FILES),
    ...options.settings,
  });
  const addresses = {
    zookeeper: `127.0.0.1:${zooKeeperPort}/hbase`,
    master: `localhost:${masterPort}`,
    regionServers: regionServerPorts.map((port) => `localhost:${port}`),
    siteXml: workspace.write('conf/hbase-site.xml', site),
    rootDir,
    ...hdfs,
  };
  const core = { 'hadoop.tmp.dir': workspace.path('tmp'), ...options.hadoopSettings };
  workspace.write('conf/core-site.xml', siteXml(core));
  workspace.write('conf/log4j.properties', propertiesFile(LOGGING));

  const common = [...HBASE_JVM_FLAGS, `-Djava.io.tmpdir=${workspace.directory}`, '-cp', classPath];
  const dataServer = (...args: string[]): Command => java(options, [...common, ...args]);
  const lightServer = (...args: string[]): Command =>
    java({ ...options, heapMiB: 512 }, [...common, ...args]);

  if (hdfs) await startHdfs(workspace, lightServer);
  const master = ['org.apache.hadoop.hbase.master.HMaster', 'start'];
  if (standalone) {
    await workspace.serve('master', dataServer(...master), MASTER_READY);
    return addresses;
  }
  const zooKeeper = ['org.apache.zookeeper.server.ZooKeeperServerMain', zooCfg(workspace, zooKeeperPort)];
  const zooKeeperReady = isBefore(version, '2.3') ? /binding to port/ : /Using checkIntervalMs/;
  const regionServer = 'org.apache.hadoop.hbase.regionserver.HRegionServer';
  await Promise.all([
    workspace.serve('zookeeper', lightServer(...zooKeeper), zooKeeperReady),
    workspace.serve('master', lightServer(...master), MASTER_READY),
    ...regionServerPorts.map((port, index) =>
      workspace.serve(
        `regionserver-${index}`,
        dataServer(
          regionServer,
          `-Dhbase.regionserver.port=${port}`,
          // A server empties this folder when it first loads a coprocessor, which would abort another that is loading one.
          `-Dhbase.local.dir=${workspace.path(`tmp/regionserver-${index}`)}`,
          'start',
        ),
        /Serving as /,
      ),
    ),
  ]);
  return addresses;
}

function zooCfg(workspace: Workspace, port: number): string {
  const properties = {
    dataDir: workspace.path('zookeeper'),
    clientPort: port,
    clientPortAddress: '127.0.0.1',
    'admin.enableServer': false,
    maxClientCnxns: 0,
    // A session lasts at least two ticks.
    tickTime: 500,
    maxSessionTimeout: 90_000,
  };
  return workspace.write('zoo.cfg', propertiesFile(properties));
}
