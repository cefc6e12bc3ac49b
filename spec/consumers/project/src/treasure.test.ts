import { camera, mainJob } from './main-job.js';

test('the main job', mainJob, 120_000);

test('an optional peer', async () => expect(await camera()).toMatch(process.env.CAMERA ?? '?'), 120_000);
