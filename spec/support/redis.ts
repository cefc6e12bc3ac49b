import { once } from 'node:events';
import { connect } from 'node:net';
import { findProgram, freePort, serverFolder, startServer } from './server.js';

/** `config` is BullMQ's `connection`. Pass a stopped server's `port` to bring it back, empty. */
export async function startRedis({ port }: { port?: number } = {}) {
  const program = findProgram('redis-server', 'redis-server');
  const config = { host: '127.0.0.1', port: port ?? (await freePort()) };
  const stop = await startServer({
    folder: serverFolder('redis'),
    command: [program, '--bind', config.host, '--port', String(config.port), '--save', ''],
    async ready() {
      const socket = connect(config);
      await once(socket, 'connect').finally(() => socket.destroy());
    },
  });
  return { config, stop };
}
