// A server for the specs to kill. Its argument is the storage's settings, as JSON.
import { createHash } from 'node:crypto';
import { disk } from 'stash-magic';
import { toNodeHandler } from 'stash-magic/http';
import { listen, site } from './site.js';

const { root, ...config } = JSON.parse(process.argv[2]);

async function bucket() {
  const [{ s3 }, { connectS3 }] = await Promise.all([import('stash-magic/s3'), import('../support/s3.js')]);
  return s3({ client: connectS3(config), bucket: config.bucket, private: true });
}

const { Treasure, handler } = site(
  { map: { maxSize: 400_000_000 } },
  { storage: root ? disk({ root }) : await bucket() },
);
const { origin } = await listen(toNodeHandler(handler));
const idle = process.memoryUsage.rss();
const growth = () => process.resourceUsage().maxRSS * 1024 - idle;

process.on('disconnect', () => process.exit());
process.on('message', async (identifier) => {
  const uploadGrowth = growth();
  const record = await Treasure.create({ map: identifier });
  const hash = createHash('sha256');
  for await (const chunk of await record.openFile('map')) hash.update(chunk);
  process.send({ checksum: hash.digest('hex'), name: record.fileInfo('map').originalName, uploadGrowth });
});
process.send(origin);
