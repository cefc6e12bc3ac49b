import { isError, messageOf, StashError } from '../../errors.js';
import { fileMissing } from '../body.js';

type SdkError = Error & { $metadata: { httpStatusCode?: number } };

function isFromSdk(error: unknown): error is SdkError {
  return isError(error) && '$metadata' in error;
}

export function isS3Error(error: unknown, ...names: string[]): boolean {
  return isFromSdk(error) && names.includes(error.name);
}

export function statusOf(error: unknown): number | undefined {
  return isFromSdk(error) ? error.$metadata.httpStatusCode : undefined;
}

/** An answer to HEAD has no body, so the SDK can only call it `NotFound`. */
export function isMissing(error: unknown): boolean {
  return isS3Error(error, 'NoSuchKey', 'NotFound');
}

/** Names what failed, which the SDK's errors do not. Others, such as a body's own, pass unchanged. */
export function explain(
  cause: unknown,
  action: string,
  bucket: string,
  key: string,
  hasAcl = false,
): unknown {
  if (!isFromSdk(cause)) return cause;
  if (isMissing(cause)) return fileMissing(key, cause);
  const failed = `S3 could not ${action} '${key}' in the bucket ${bucket} (${cause.name}: ${messageOf(cause)}).`;
  if (
    isS3Error(cause, 'AccessControlListNotSupported') ||
    (hasAcl && [400, 403, 501].includes(statusOf(cause) ?? 0))
  ) {
    const code = statusOf(cause) === 403 ? 'S3_DENIED' : 'S3_FAILED';
    return new StashError(code, `${failed} Leave out acl, and use a bucket policy.`, { cause });
  }
  if (statusOf(cause) !== 403) return new StashError('S3_FAILED', failed, { cause });
  // A 403 is never reported as a missing file, or a wrong policy would look like lost data.
  const fix = 'Check the credentials and the policy. Without s3:ListBucket, a missing key is refused too.';
  return new StashError('S3_DENIED', `${failed} ${fix}`, { cause });
}

/**
 * S3 sends status 200 before it assembles or copies an object, so only the result shows that it did:
 * its ETag, or the Location of an assembled one, whose ETag Ceph leaves empty.
 */
export function confirmed(proof: string | undefined, key: string): string {
  if (proof) return proof;
  throw new StashError('S3_FAILED', `S3 answered 200 but did not confirm the write of '${key}'. Try again.`);
}
