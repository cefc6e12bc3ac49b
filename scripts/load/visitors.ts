// What the visitors of the load test do. Each throws on an answer that it did not expect.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { type ClientRequest, request } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { drawImage } from '../../spec/support/images.js';

const CHUNK = randomBytes(250_000);
const PHOTO = await drawImage({ width: 800, height: 600, format: 'jpeg' });
const UPLOADS = '/uploads?model=Treasure&attr=instructions';
const STORED = '/stash/Treasure/1/stamp.bin';

export function visitors(port: number) {
  function open(method: string, path: string, headers = {}) {
    return request({ host: '127.0.0.1', port, method, path, headers, agent: false }).on('error', () => {});
  }

  function begin(path: string, field: string) {
    const sending = open('POST', path, { 'content-type': 'multipart/form-data; boundary=B' });
    sending.write(`--B\r\nContent-Disposition: form-data; name="${field}"; filename="upload"\r\n\r\n`);
    return sending;
  }

  async function answer(sending: ClientRequest, status: number) {
    const [response] = await once(sending, 'response');
    let start = '';
    for await (const chunk of response) start ||= chunk.toString('utf8', 0, 500);
    sending.destroy();
    if (response.statusCode === status) return start;
    throw new Error(`${sending.path} gave ${response.statusCode}, not ${status}: ${start}`);
  }

  async function upload(path: string, field: string, status: number, chunks: Buffer[], pause = 0) {
    const sending = begin(path, field);
    const sendAll = async () => {
      for (const chunk of chunks) {
        await new Promise((resolve) => sending.write(chunk, resolve));
        if (pause) await setTimeout(pause);
      }
      sending.end('\r\n--B--');
    };
    void sendAll();
    return answer(sending, status);
  }

  const times = (count: number) => Array.from({ length: count }, () => CHUNK);
  const destroy = (id: string) => answer(open('DELETE', `/treasures/${id}`).end(), 200);

  async function abort(path: string, field: string) {
    const sending = begin(path, field);
    await new Promise((resolve) => sending.write(Buffer.concat(times(4)), resolve));
    await setTimeout(Math.random() * 50);
    sending.destroy();
  }

  return {
    huge: async () => destroy(await upload('/treasures', 'stamp', 200, times(2000))),
    kinds: {
      form: async () => destroy(await upload('/treasures', 'instructions', 200, times(8))),
      slow: async () => destroy(await upload('/treasures', 'instructions', 200, times(4), 250)),
      refused: () => upload('/treasures', 'map', 422, times(2)),
      oversized: () => upload(UPLOADS, 'file', 413, times(33)),
      stalled: () => answer(begin(UPLOADS, 'file'), 408),
      abortedForm: () => abort('/treasures', 'instructions'),
      abortedUpload: () => abort(UPLOADS, 'file'),
      range: () => answer(open('GET', STORED, { range: 'bytes=1000-2000999' }).end(), 206),
      async abortedDownload() {
        const reading = open('GET', STORED).end();
        await once(reading, 'response');
        reading.destroy();
      },
      async twoStep() {
        const { identifier } = JSON.parse(await upload('/uploads', 'file', 201, [PHOTO])).upload;
        const form = open('POST', '/treasures', { 'content-type': 'application/x-www-form-urlencoded' });
        const id = await answer(form.end(`map=${identifier}`), 200);
        await answer(open('GET', `/stash/Treasure/${id}/map.small.jpg`).end(), 200);
        await destroy(id);
      },
    },
  };
}
