import { StashError, show, warn } from '../../errors.js';
import { HourlyGate } from '../../time.js';
import { RequestError } from '../errors.js';
import type { FormBuilder } from './form-builder.js';

const warnings = new WeakMap<object, HourlyGate>();

/** For a streamed file that no attachment takes. Nothing else can read it, so it would be lost. */
export function refuseUnknownFile(form: FormBuilder, name: string): void {
  if (form.excludes(name)) return void warnOfSkippedFile(form, name);
  const { permit, prefix } = form.rules;
  const names = permit.map((field) => prefix + field).filter((field) => form.isAttachment(field));
  throw new RequestError(
    'BAD_REQUEST',
    `The field ${show(name)} takes no file. Those that do: ${show(names)}.`,
  );
}

/** At most once an hour for a model, since visitors choose what is sent. */
export function warnOfSkippedFile({ model, rules }: FormBuilder, name: string): void {
  if (!name.startsWith(rules.prefix)) return;
  const gate = warnings.get(model) ?? new HourlyGate();
  warnings.set(model, gate);
  if (!gate.pass()) return;
  const message = `parseForm skipped the file in ${show(name)}. To save it, add an attachment of ${model.name} with that name to permit.`;
  warn(new StashError('FILE_SKIPPED', message));
}
