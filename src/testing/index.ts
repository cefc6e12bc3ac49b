export { checkAdapter } from './adapter-conformance.js';
export { createFixtureFiles } from './fixture-files.js';
export { sampleUpload } from './sample-upload.js';
export { checkStorage } from './storage-conformance.js';
