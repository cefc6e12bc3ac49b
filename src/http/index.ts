export type { AuthorizeContext } from './authorize.js';
export { RequestError } from './errors.js';
export { createHandler, type Handler } from './handler.js';
export { toNodeHandler } from './node.js';
export { type FormValues, parseForm } from './parse-form.js';
export { sendFile } from './send-file.js';
export { type HeldUpload, presignUpload, receiveUpload, sendUpload } from './uploads.js';
