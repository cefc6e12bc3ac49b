import {
  copyFileTo,
  fileExists,
  filePath,
  fileRoot,
  fileUrl,
  openFile,
  type SignedUrlOptions,
  signedUrl,
} from '../attachment/access/index.js';
import type { FileItem } from '../attachment/format/index.js';
import { fileInfo, fileItem, findByKey, isQueued } from '../attachment/format/index.js';
import { attacherOf, Target } from '../attachment/record/index.js';
import {
  addFiles,
  copyFilesFrom,
  editFile,
  editFiles,
  removeFile,
  reorderFiles,
  runnerFor,
} from '../attachment/save/index.js';
import { savedFile } from '../attachment/styles/index.js';
import { hasCode, warn } from '../errors.js';
import { fieldProps, fileField } from '../html/form/field.js';
import { imageTag, pictureTag } from '../html/image/tags.js';
import { ImageBuilder } from '../image/builder/builder.js';
import type { StashMethods } from './types.js';

export const DEFAULT_THUMBNAIL = 'stash_thumb.gif';

type Methods = StashMethods<Record<string, { many: true }>>;

/** What `stash()` puts on the prototype. Each only finds its file and delegates. */
export const methods: Omit<Methods, 'toJSON' | '~attachments'> & ThisType<Methods> = {
  attach(attr: string, upload: unknown) {
    attacherOf(this, attr).assign(upload);
    return this;
  },
  copyFilesFrom(source: object, attr?: string, from?: string | FileItem) {
    copyFilesFrom(this, source, attr, from);
    return this;
  },

  fileUrl(which, style) {
    const { attacher, entry } = new Target(this, which);
    return fileUrl(attacher, entry, style ?? undefined);
  },
  async signedUrl(which, style?: string | null | SignedUrlOptions, options: SignedUrlOptions = {}) {
    const { attacher, entry } = new Target(this, which);
    if (typeof style === 'object' && style) return signedUrl(attacher, entry, undefined, style);
    return signedUrl(attacher, entry, style ?? undefined, options);
  },
  filePath(which, style, full) {
    return filePath(new Target(this, which), style ?? undefined, full);
  },
  fileRoot(full) {
    return fileRoot(this, full);
  },
  fileInfo(which) {
    const { entry } = new Target(this, which);
    return entry ? fileInfo(entry) : null;
  },
  imageTag(which, style, html = {}) {
    return imageTag(new Target(this, which), style || undefined, html);
  },
  pictureTag(which, style, html = {}) {
    return pictureTag(new Target(this, which), style || undefined, html);
  },
  fieldProps(attr, options = {}) {
    return fieldProps(attacherOf(this, attr), options);
  },
  fileField(attr, options = {}) {
    return fileField(attacherOf(this, attr), options);
  },

  async openFile(which, style) {
    return openFile(new Target(this, which), style ?? undefined);
  },
  async copyFileTo(which, path, style) {
    return copyFileTo(new Target(this, which), path, style ?? undefined);
  },
  async fileExists(which, style) {
    return fileExists(new Target(this, which), style ?? undefined);
  },
  justUploaded(attr) {
    const attacher = attacherOf(this, attr);
    return attacher.entries.some(({ incoming }) => incoming || attacher.uploaded);
  },
  stylesReady(which) {
    const target = new Target(this, which);
    const files = target.key === undefined ? target.attacher.entries : [target.required];
    return files.length > 0 && files.every((file) => !file.incoming && !isQueued(file));
  },

  imageMagick(which, style) {
    return new ImageBuilder(runnerFor(new Target(this, which), style || undefined));
  },
  async convert(which, steps, style) {
    return this.imageMagick(which, style).write(steps);
  },
  async ensureStyle(which, style) {
    const target = new Target(this, which);
    return savedFile(target.attacher, target.saved()).ensureStyle(style);
  },
  async afterStash(attr, item) {
    const attacher = attacherOf(this, attr);
    const { attachment, stored } = attacher;
    if (attachment.styles.size) return;
    const files = item ? [findByKey(stored, item.key) ?? []].flat() : stored;
    for (const file of files.filter((each) => attachment.isImage(each))) {
      try {
        await this.imageMagick(attachment.many ? fileItem(file) : attr, DEFAULT_THUMBNAIL).resize(
          100,
          75,
          '^',
        );
      } catch (error) {
        // Nobody asked for this thumbnail, so it is no reason to fail a save.
        if (!hasCode(error, 'IMAGE_TOO_LARGE')) throw error;
        warn(error);
        await savedFile(attacher, file).update({ unmade: true });
      }
    }
  },

  addFiles(attr, uploads) {
    return addFiles(this, attr, uploads);
  },
  async removeFile(which, key) {
    return removeFile(new Target(this, which), key);
  },
  reorderFiles(attr, order) {
    return reorderFiles(this, attr, order);
  },
  async editFile(which, data) {
    return editFile(new Target(this, which), data);
  },
  editFiles(attr, data) {
    return editFiles(this, attr, data);
  },
};
