export { checkStorage } from './storage-conformance.js';
export { createFixtureFiles, type FixtureOptions } from './fixture-files.js';
export { type SampleOptions, sampleUpload } from './sample-upload.js';
