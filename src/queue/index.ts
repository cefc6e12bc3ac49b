import { checkPeer } from '../peers.js';

checkPeer('bullmq');

export { type BullmqQueue, bullmq } from './queue.js';
export { regenerateOnWorkers } from './regenerate.js';
export { type JobReport, type StyleWorker, startWorker } from './worker.js';
