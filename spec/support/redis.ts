import { once } from 'node:events';
import { connect } from 'node:net';
import { Redis } from 'ioredis';
import { eventually } from './installed.js';
import { findProgram, freePort, serverFolder, startServer } from './server.js';

/** `config` is BullMQ's `connection`. Pass a stopped server's `port` to bring it back, empty. */
export async function startRedis({ port }: { port?: number } = {}, settings: string[] = []) {
  const program = findProgram('redis-server', 'redis-server');
  const config = { host: '127.0.0.1', port: port ?? (await freePort()) };
  const stop = await startServer({
    folder: serverFolder('redis'),
    command: [program, '--bind', config.host, '--port', String(config.port), '--save', '', ...settings],
    async ready() {
      const socket = connect(config);
      await once(socket, 'connect').finally(() => socket.destroy());
    },
  });
  return { config, stop };
}

/** Two masters, with half of the slots each. `nodes` is what ioredis's `Cluster` takes. */
export async function startRedisCluster() {
  const startNode = async () => {
    const port = await freePort(2);
    const server = await startRedis({ port }, [
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      String(port + 1),
    ]);
    return { ...server, admin: new Redis(server.config) };
  };
  const servers = [await startNode(), await startNode()];
  const [first, second] = servers;
  await first.admin.call('cluster', 'addslotsrange', 0, 8191);
  await second.admin.call('cluster', 'addslotsrange', 8192, 16383);
  await first.admin.call('cluster', 'meet', second.config.host, second.config.port, second.config.port + 1);
  for (const { admin } of servers) {
    await eventually('the cluster', async () =>
      String(await admin.call('cluster', 'info')).includes('cluster_state:ok'),
    );
    admin.disconnect();
  }
  return {
    nodes: servers.map(({ config }) => config),
    stop: () => Promise.all(servers.map(({ stop }) => stop())),
  };
}
