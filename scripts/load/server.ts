// The server under load. Its parent asks over IPC for what it holds.
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { createHandler, parseForm, toNodeHandler } from 'stash-magic/http';
import { treasures } from '../../spec/support/treasures.js';

const { Treasure, files } = treasures({
  map: { styles: { 'small.jpg': { steps: '200x200', lazy: true } } },
  instructions: { maxSize: 8_000_000, timeout: 5000 },
  stamp: { maxSize: Infinity },
});
const handle = toNodeHandler(createHandler({ models: [Treasure], authorize: () => true }));

const server = createServer(async (request, response) => {
  const [, route, id = ''] = request.url?.split('/') ?? [];
  if (route !== 'treasures') return handle(request, response);
  try {
    if (request.method === 'DELETE') return void response.end(await (await Treasure.find(id))?.destroy());
    const permit = ['map', 'instructions', 'stamp'];
    const record = await Treasure.create(
      await parseForm(request, { model: Treasure, permit, timeout: 5000 }),
    );
    response.end(String(record.id));
  } catch (error) {
    response.writeHead(error.status ?? (error.code === 'VALIDATION_FAILED' ? 422 : 500)).end(error.message);
  }
});
// The record that every download asks for.
await Treasure.create({ stamp: Buffer.alloc(20_000_000, 1) });
server.listen(0, '127.0.0.1', () => process.send?.(server.address()));

process.on('disconnect', () => process.exit());
process.on('message', () => {
  // Counted first, since the collector would close and remove what has leaked.
  const held = {
    scratch: readdirSync(tmpdir()).filter((name) => name.startsWith('stash-magic')).length,
    descriptors: readdirSync('/proc/self/fd').length,
    children: readFileSync(`/proc/self/task/${process.pid}/children`, 'utf8').split(' ').filter(Boolean)
      .length,
    files: files().length,
  };
  globalThis.gc?.();
  const { rss, heapUsed } = process.memoryUsage();
  const megabytes = (bytes: number) => Number((bytes / 1e6).toFixed(1));
  const peak = megabytes(process.resourceUsage().maxRSS * 1024);
  process.send?.({ ...held, heap: megabytes(heapUsed), rss: megabytes(rss), peak });
});
