import { hasCode, messageOf, StashError } from '../errors.js';

export function fileError(path: string, cause: unknown): StashError {
  if (hasCode(cause, 'ENOENT', 'ENOTDIR', 'EISDIR')) {
    return new StashError('FILE_MISSING', `Cannot attach ${path}: there is no such file.`, { cause });
  }
  return new StashError('FILE_UNREADABLE', `Cannot attach ${path}: ${messageOf(cause)}.`, { cause });
}

/** A source that breaks gives a validation error, unless it is a file on this machine. */
export function sourceError(cause: unknown): StashError {
  if (cause instanceof StashError) return cause;
  const { syscall, path } = Object(cause) as NodeJS.ErrnoException;
  if (syscall === 'open' && path) return fileError(path, cause);
  return new StashError('UPLOAD_FAILED', `The upload broke off: ${messageOf(cause)}.`, { cause });
}

export function writeError(path: string, cause: unknown): StashError {
  return new StashError(
    'TEMP_WRITE_FAILED',
    `Cannot write the upload to ${path}: ${messageOf(cause)}. Check that folder's free space and permissions, or set TMPDIR.`,
    { cause },
  );
}

export function tooLarge(maxSize: number): StashError {
  return new StashError('FILE_TOO_LARGE', `The upload is larger than maxSize, ${maxSize} bytes.`);
}
