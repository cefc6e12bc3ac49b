import { PutBucketCorsCommand } from '@aws-sdk/client-s3';
import { s3 } from 'stash-magic/s3';
import * as assert from 'uvu/assert';
import { connectS3, startS3 } from '../support/s3.js';
import { widgetSuite } from './site.js';
import { picture, upload } from './visitor.js';

const { test, open } = widgetSuite('straight to S3');

test("the bytes go to the bucket, and the app's headers do not", async () => {
  const server = await startS3();
  const config = await server.createBucket();
  const client = connectS3(config);
  try {
    const CORSRules = [{ AllowedOrigins: ['*'], AllowedMethods: ['POST'] }];
    await client.send(new PutBucketCorsCommand({ Bucket: config.bucket, CORSConfiguration: { CORSRules } }));
    const storage = s3({ client, bucket: config.bucket, private: true });
    const html = { 'data-headers': '{"x-csrf-token":"secret"}' };
    const { page, save, uploads } = await open(
      { map: { storage } },
      { fields: { map: { direct: true, html } } },
    );

    const file = await picture('île & bay.png');
    const toBucket = page.waitForRequest((request) => request.url().startsWith(config.endpoint));
    await upload(page, 'map', file);
    assert.is((await (await toBucket).allHeaders())['x-csrf-token'], undefined);
    assert.equal(
      uploads.map((headers) => [headers.get('x-csrf-token'), headers.get('content-length')]),
      [['secret', '0']],
    );

    const record = await save();
    assert.is(record.fileInfo('map').originalName, 'île & bay.png');
    assert.ok(Buffer.concat(await (await record.openFile('map')).toArray()).equals(file.buffer));

    // As on R2 and B2, which have no POST.
    const CORSConfiguration = {
      CORSRules: [{ AllowedOrigins: ['*'], AllowedMethods: ['PUT'], AllowedHeaders: ['*'] }],
    };
    await client.send(new PutBucketCorsCommand({ Bucket: config.bucket, CORSConfiguration }));
    const second = await open(
      { map: { storage } },
      { fields: { map: { direct: true } }, model: { name: 'Chart' } },
    );
    const methods = [];
    second.page.on(
      'request',
      (request) => request.url().startsWith(config.endpoint) && methods.push(request.method()),
    );
    await upload(second.page, 'map', file);
    assert.equal([methods, (await second.save()).map.size], [['PUT'], file.buffer.length]);
  } finally {
    client.destroy();
    await server.stop();
  }
});

test.run();
