import type { InstanceUpdateOptions, Model, ModelStatic, SetOptions } from 'sequelize';
import type { OrmTyping } from '../adapter.js';

export type AnyRecord = Model;
export type AnyModel = ModelStatic<Model>;

type AttributesOf<R> = R extends { _attributes: infer Attributes } ? Attributes : never;
type Changes<R, Inputs> = Partial<Omit<AttributesOf<R>, keyof Inputs>> & Inputs;

interface Members<R, Inputs> {
  /** For `init` and `where`, to which an attachment is its column. */
  _attributes: Partial<Record<keyof Inputs, string | null>>;
  /** For `create` and `build`. */
  _creationAttributes: Inputs;
  set(values: Changes<R, Inputs>, options?: SetOptions): this;
  set<Attr extends keyof Inputs>(attr: Attr, value: Inputs[Attr]): this;
  update(
    values: Changes<R, Inputs>,
    options?: InstanceUpdateOptions<AttributesOf<R> & Inputs>,
  ): Promise<this>;
}

export interface SequelizeTyping extends OrmTyping {
  members: Members<this['record'], this['inputs']>;
}
