export type { FileData, FileInfo, FileItem, FileValue } from './attachment/format/index.js';
export type { AttachmentOptions, Queue, StyleContext, StyleJob } from './attachment/model/index.js';
export {
  type Messages,
  ValidationError,
  type ValidationIssue,
  withTenant,
} from './attachment/model/index.js';
export type { FileChanges, FileDataChanges } from './attachment/record/index.js';
export { StashError } from './errors.js';
export { responsive } from './html/image/responsive.js';
export type { FieldProps } from './html/markup.js';
export type { ImageBuilder } from './image/builder/builder.js';
export type { Engine } from './image/engine.js';
export { imageMagickEngine } from './image/imagemagick/index.js';
export type { BatchResult, Failure, Progress } from './maintenance/batch.js';
export { type DoctorReport, doctor } from './maintenance/doctor/doctor.js';
export type { Finding } from './maintenance/doctor/findings.js';
export { regenerate } from './maintenance/regenerate.js';
export type { FileJson } from './mixin/json.js';
export { type Plain, plain } from './mixin/plain.js';
export { stash } from './mixin/stash.js';
export type {
  FileInput,
  GalleryInput,
  Stashed,
  StashedRecord,
  StashMethods,
  StashOptions,
} from './mixin/types.js';
export { disk } from './storage/disk.js';
export { memory } from './storage/memory.js';
export type { Storage } from './storage/storage.js';
export { fromBase64, fromMulter, fromPath, fromStream } from './upload/sources.js';
export type { Upload, UploadInput } from './upload/upload.js';
export { fromUrl } from './upload/url/from-url.js';
