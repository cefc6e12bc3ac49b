import { ValidationError as SequelizeValidationError, ValidationErrorItem } from 'sequelize';
import type { ValidationOptions } from 'sequelize/lib/instance-validator';
import type { ValidationIssue } from '../../index.js';
import { copiedColumns, filesOf } from '../adapter.js';
import type { AnyModel, AnyRecord } from './types.js';

/** Runs Sequelize's validation and then the files', and rejects with the errors of both. */
export async function validateBoth(
  record: AnyRecord,
  options: ValidationOptions,
  validateColumns: (options: ValidationOptions) => Promise<void>,
): Promise<void> {
  const Model = record.constructor as AnyModel;
  const files = filesOf(record);
  const {
    fields,
    skip = Object.keys(Model.getAttributes()).filter((name) => fields?.includes(name) === false),
  } = options;
  // These are filled only as the row is written, so `allowNull: false` must not refuse them now.
  const unfilled = [...files.unsaved(), ...copiedColumns(Model, files.unsaved())];

  let refusal: SequelizeValidationError | undefined;
  const result = await validateColumns({ ...options, skip: [...skip, ...unfilled] }).catch((error) => {
    if (!(error instanceof SequelizeValidationError)) throw error;
    refusal = error;
  });
  const issues = (await files.validate()).filter(({ attr }) => !skip.includes(attr));
  if (!refusal && !issues.length) return result;
  await files.setAside();
  throw issues.length ? refused(record, issues, refusal?.errors) : refusal;
}

export function refused(
  record: AnyRecord,
  issues: readonly ValidationIssue[],
  others: readonly ValidationErrorItem[] = [],
): SequelizeValidationError {
  const items = issues.map(
    ({ attr, code, message, params }) =>
      new ValidationErrorItem(`${attr} ${message}`, 'validation error', attr, '', record, code, code, [
        params,
      ]),
  );
  return new SequelizeValidationError('', [...others, ...items]);
}
