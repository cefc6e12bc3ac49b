import type { Id } from '../../attachment/format/index.js';
import type { ValidationIssue } from '../../attachment/model/index.js';
import type { Retyping } from '../../mixin/types.js';

export interface RecordMethods<Values> {
  /** What the last `isValid` or `save` found. */
  errors: ValidationIssue[];
  readonly isNew: boolean;
  set(values: Partial<Values>): this;
  update(values: Partial<Values>): Promise<this>;
  /** Writes the changed columns. Throws a `ValidationError` if the record is not valid. */
  save(): Promise<this>;
  destroy(): Promise<void>;
  /** Reads the row again, and forgets unsaved changes. */
  reload(): Promise<this>;
  isValid(): Promise<boolean>;
  /** Override it to add rules with `addError`. New files have been inspected by then. */
  validate(): unknown;
  addError(attr: string, message: string, code?: string): void;
  toJSON(): Record<string, unknown>;
}

type Self<T> = new () => T;

export interface RecordStatics<Row, Values> {
  'new'<T>(this: Self<T>, values?: Partial<Values>): T;
  create<T>(this: Self<T>, values?: Values): Promise<T>;
  /** Saves a new row with the saved columns and files of `record`, and `values` on top. */
  duplicate<T>(this: Self<T>, record: NoInfer<T>, values?: Partial<Values>): Promise<T>;
  find<T>(this: Self<T>, id: Id): Promise<T | null>;
  /** Every record in key order, read in batches. */
  all<T>(this: Self<T>, options?: { from?: Id; batchSize?: number }): AsyncIterable<T>;
  /** A record for a row of your own query. It keeps the row's other properties, such as relations. */
  from<T, Given extends Partial<Row> = Partial<Row>>(this: Self<T>, row: Given): T & Omit<Given, keyof Row>;
}

type WithInputs<Values, Inputs> = Omit<Values, keyof Inputs> & Inputs;

export interface RecordRetyping<Row, Values> extends Retyping {
  methods: RecordMethods<WithInputs<Values, this['inputs']>>;
  statics: RecordStatics<Row, WithInputs<Values, this['inputs']>>;
  args: [values?: Partial<WithInputs<Values, this['inputs']>>];
}

export interface RecordClass<Row, Values> extends RecordStatics<Row, Values> {
  new (values?: Partial<Values>): Row & RecordMethods<Values>;
  /** For the compiler only. */
  readonly '~retyping'?: RecordRetyping<Row, Values>;
}
