import {
  type Attachment,
  checkCount,
  ValidationError,
  type ValidationIssue,
} from '../../attachment/model/index.js';
import { attacherOf } from '../../attachment/record/index.js';
import { Draft } from '../../attachment/save/index.js';
import { invalidOption, show } from '../../errors.js';
import { FormEdit, type Submission } from '../../html/form/submission.js';
import { allFinished, limiter } from '../../limit.js';
import { brand } from '../../shared.js';
import { describeWithoutRecord } from '../errors.js';
import { checkText, type FormBuilder } from './form-builder.js';

interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type SchemaResult = { readonly value?: unknown; readonly issues?: readonly SchemaIssue[] | undefined };

/** The part of Standard Schema that is used. zod, valibot and ArkType all have it. */
export interface Schema<Output = object> {
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaResult | Promise<SchemaResult>;
    readonly types?: { readonly output: Output } | undefined;
  };
}

/** A form that its schema refused. `errors` has the schema's issues, and then those of the files. */
export class FormError extends ValidationError {
  static {
    brand(this, 'FormError');
  }

  constructor(
    errors: readonly ValidationIssue[],
    /** What the visitor typed, as plain data. */
    readonly fields: Readonly<Record<string, unknown>>,
    /** The same with the attachments. Assign it to a record, to show the form again with its files. */
    readonly values: object,
  ) {
    super(errors);
  }
}

/** Gives the schema's output with the attachments, or throws a `FormError`. */
export async function applySchema(form: FormBuilder, schema: Schema, record?: object): Promise<object> {
  const { attachments } = form.model;
  const submissions = form.submissions();
  const input = inputFor(form);
  const { value, issues } = await schema['~standard'].validate(input);
  if (!issues) {
    // A schema made from the table may have a default for an attachment's column, which would remove the file.
    const columns = Object.entries(value ?? {}).filter(([name]) => !attachments.has(name));
    return Object.fromEntries([...columns, ...submissions]);
  }

  const errors = issues.map((issue) => describeIssue(form, input, issue));
  for (const [attr, attachment] of attachments) {
    if (!form.isAttachment(form.rules.prefix + attr)) continue;
    errors.push(...(await checkFiles(attachment, submissions.get(attr), record)));
  }
  throw new FormError(errors, { ...input }, { ...input, ...Object.fromEntries(submissions) });
}

/** If `permit` lists only attachments, the schema also gets each field that it asks for by name. */
function inputFor({ model, rules, fields, others }: FormBuilder): object {
  const input = Object.fromEntries(fields);
  if (!rules.permit.every((name) => model.attachments.has(name.replace(/\[\]$/, '')))) return input;
  for (const [name, value] of others) {
    if (name in input || model.attachments.has(name)) continue;
    // Not enumerable until it is read, so that a schema that keeps unknown keys cannot set every column.
    const get = () => {
      checkText(name, value);
      Object.defineProperty(input, name, { value, enumerable: true, writable: true });
      return value;
    };
    Object.defineProperty(input, name, { get, configurable: true });
  }
  return input;
}

function describeIssue(
  { others, rules }: FormBuilder,
  input: object,
  { message, path = [] }: SchemaIssue,
): ValidationIssue {
  const keys = path.map((segment) => String(typeof segment === 'object' ? segment.key : segment));
  const [field = ''] = keys;
  if (others.has(field) && !(field in input)) {
    throw invalidOption(
      'permit',
      `a list that includes ${show(field)}, which the schema needs`,
      rules.permit,
    );
  }
  return { attr: keys.join('.'), code: 'schema', params: {}, message };
}

/** Applies the files' rules and holds the good files, as a refused save does. */
async function checkFiles(
  attachment: Attachment,
  submission?: Submission,
  record?: object,
): Promise<ValidationIssue[]> {
  const edit = submission && new FormEdit(attachment, submission.submitted);
  const issues =
    record && (await new Draft(attacherOf(record, attachment.attr), edit ? [edit] : []).validate());
  if (!edit) return issues ?? [];

  const { submitted } = submission;
  const inTurn = limiter(8);
  await allFinished(edit.incoming.map((file) => inTurn(() => file.setAside())));
  submitted.inspected = new Map(edit.incoming.map((file, index) => [submitted.uploads[index] ?? '', file]));
  if (issues) return issues;

  // With no record, it is not known which files are stored.
  const added = edit.apply([]).length;
  const problems = [
    ...edit.problems([]).filter(({ code }) => code !== 'stale'),
    ...(added ? checkCount(attachment, added, 0) : []),
    ...edit.incoming.flatMap((file) => file.problems),
  ];
  return problems.map((problem) => describeWithoutRecord(attachment, problem));
}
