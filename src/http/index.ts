export type { AuthorizeContext } from './authorize.js';
export { sendFile } from './downloads/send-file.js';
export { RequestError } from './errors.js';
export { type FormValues, parseForm } from './form/parse-form.js';
export { FormError } from './form/schema.js';
export { createHandler, type Handler } from './handler.js';
export { toNodeHandler } from './node.js';
export { presignUpload } from './uploads/presign.js';
export { type HeldUpload, receiveUpload, sendUpload } from './uploads/uploads.js';
