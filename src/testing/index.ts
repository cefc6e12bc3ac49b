export { checkAdapter } from './adapter-conformance.js';
export type { AdapterSubject } from './adapter-probe.js';
export { createFixtureFiles, type FixtureOptions } from './fixture-files.js';
export { type SampleOptions, sampleUpload } from './sample-upload.js';
export { checkStorage } from './storage-conformance.js';
