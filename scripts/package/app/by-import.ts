import { mainJob } from './main-job.js';

await mainJob();
