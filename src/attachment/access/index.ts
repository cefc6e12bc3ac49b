export { copyFileTo, fileExists, filePath, fileRoot, openFile } from './access.js';
export { type Grant, verifyQuery } from './signature.js';
export { downloadName, fileUrl, handlerUrl, type SignedUrlOptions, signedUrl, versionOf } from './urls.js';
