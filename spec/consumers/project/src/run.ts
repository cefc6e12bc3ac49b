import { camera, mainJob } from './main-job.js';

mainJob().then(async () => console.log(`Done. Camera: ${await camera()}`));
