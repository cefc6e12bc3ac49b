import type { Id } from '../../attachment/format/index.js';
import { explain, warn } from '../../errors.js';

export type FindingKind =
  | 'missing-file'
  | 'wrong-size'
  | 'missing-style'
  | 'queued'
  | 'unreadable-column'
  | 'ruby-column'
  | 'plain-url'
  | 'borrowed-file'
  | 'no-location'
  | 'trashed-file'
  | 'expired-trash'
  | 'folder-taken'
  | 'storage-failed'
  | 'orphan'
  | 'prune-refused'
  | 'unsearched-layout'
  | 'unsettled-stage'
  | 'expired-upload'
  | 'imagemagick-missing'
  | 'check-failed';

export interface Finding {
  kind: FindingKind;
  /** Only a `fault` needs attention. */
  status: 'fault' | 'note' | 'fixed';
  message: string;
  model?: string;
  id?: Id;
  attr?: string;
  /** In the storage. */
  key?: string;
}

export const WRONG_DATABASE = 'Is this the right database? If so, add --force.';

const KEPT_OF_A_KIND = 1000;

/** Counts every finding, and keeps only the first of each kind, so that memory stays flat. */
export class Findings {
  readonly kept: Finding[] = [];
  readonly counts = { fault: 0, note: 0, fixed: 0 };
  readonly #seen = new Map<string, number>();

  constructor(
    readonly fixes: boolean,
    private readonly onFinding?: (finding: Finding) => void,
  ) {}

  add(finding: Finding): void {
    const group = `${finding.status} ${finding.kind}`;
    const seen = this.#seen.get(group) ?? 0;
    this.#seen.set(group, seen + 1);
    this.counts[finding.status]++;
    if (seen < KEPT_OF_A_KIND) this.kept.push(finding);
    try {
      this.onFinding?.(finding);
    } catch (error) {
      warn(error);
    }
  }

  /** Adds a finding, after running `fix` if this run fixes. Gives whether it was fixed. */
  async addFixable(finding: Finding, fix: () => Promise<unknown>): Promise<boolean> {
    if (!this.fixes) {
      this.add(finding);
      return false;
    }
    const outcome = await fix().then(
      () => ({ status: 'fixed' as const }),
      (error) => ({ status: 'fault' as const, message: `${finding.message} Not fixed: ${explain(error)}` }),
    );
    this.add({ ...finding, ...outcome });
    return outcome.status === 'fixed';
  }

  checkFailed(subject: string, error: unknown, where: Partial<Finding> = {}): void {
    const message = `${subject} could not be checked: ${explain(error)}`;
    this.add({ ...where, kind: 'check-failed', status: 'fault', message });
  }
}
