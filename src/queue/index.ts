export { type BullmqOptions, type BullmqQueue, bullmq } from './queue.js';
export { regenerateOnWorkers } from './regenerate.js';
export { type JobReport, type StyleWorker, startWorker, type WorkerOptions } from './worker.js';
