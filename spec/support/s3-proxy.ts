import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, request, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream';
import { connectS3, type S3Config } from './s3.js';

export interface S3Request {
  /** The method, or `COPY`, `LIST` or `DELETE_MANY`. */
  action: string;
  key: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
}

/** Gives a status and an error code to refuse with, `'handled'` to take over the response, or nothing. */
export type Rule = (request: S3Request, response: ServerResponse) => Verdict | Promise<Verdict>;
type Verdict = [status: number, code: string] | 'handled' | false | undefined;

/** A proxy in front of a bucket. It logs every request, and its `rule` makes it act like another service. */
export async function proxyS3(bucket: S3Config, rule?: Rule) {
  const requests: S3Request[] = [];
  const server = createServer(async (incoming, outgoing) => {
    const { method = '', url = '', headers } = incoming;
    const [path, search] = url.split('?');
    const key = decodeURIComponent(path.split('/').slice(2).join('/'));
    const query = new URLSearchParams(search);
    const seen = { action: actionOf(method, key, query, headers), key, query, headers };
    requests.push(seen);

    const verdict = await proxy.rule?.(seen, outgoing);
    if (verdict === 'handled') return;
    if (verdict) {
      const [status, code] = verdict;
      await once(incoming.resume(), 'end').catch(() => {});
      return outgoing.writeHead(status).end(`<Error><Code>${code}</Code><Message>Refused.</Message></Error>`);
    }
    // The Host header is passed on as it is, so the signature still holds.
    const forwarded = request(bucket.endpoint, { method, path: url, headers }, (answer) => {
      pipeline(answer, outgoing.writeHead(answer.statusCode ?? 502, answer.headers), () => {});
    });
    incoming.pipe(forwarded).on('error', () => outgoing.destroy());
    outgoing.on('close', () => outgoing.writableFinished || forwarded.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const config = { ...bucket, endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
  const proxy = {
    config,
    client: connectS3(config),
    bucket: bucket.bucket,
    rule,
    requests,
    /** The requests that `work` makes, such as `'PUT Treasure/1/map.jpg'`. */
    async during(work: () => Promise<unknown>): Promise<string[]> {
      const before = requests.length;
      await work();
      return requests
        .slice(before)
        .map(({ action, key, query }) => `${action} ${key || (query.get('prefix') ?? '')}`.trim());
    },
    stop() {
      proxy.client.destroy();
      server.close().closeAllConnections();
    },
  };
  return proxy;
}

function actionOf(method: string, key: string, query: URLSearchParams, headers: IncomingHttpHeaders): string {
  if (headers['x-amz-copy-source']) return 'COPY';
  if (query.has('delete')) return 'DELETE_MANY';
  return method === 'GET' && !key ? 'LIST' : method;
}
