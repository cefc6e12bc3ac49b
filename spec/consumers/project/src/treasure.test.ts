import { disk } from 'stash-magic';
import { checkStorage } from 'stash-magic/testing';
import { camera, mainJob } from './main-job.js';

test('the main job', mainJob, 120_000);

test('an optional peer', async () => expect(await camera()).toMatch(process.env.CAMERA ?? '?'), 120_000);

test('the rules of a storage', () => checkStorage(disk({ root: 'checked' })), 120_000);
