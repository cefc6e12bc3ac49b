import type { FileInfo } from '../attachment/format/index.js';
import type { ModelClass } from '../attachment/model/index.js';

type Read<M> = M extends ModelClass
  ? {
      action: 'read';
      /** Whether the file's storage gives permanent URLs. */
      isPublic: boolean;
      model: M;
      record: InstanceType<M>;
      attr: string;
      file: FileInfo;
      style?: string;
      /** Whose file it is, if the model declares tenants. It comes from the URL unless you have set one. */
      tenant?: string;
    }
  : never;

type Question<M extends ModelClass> =
  | Read<M>
  | { action: 'upload'; isPublic: false; model?: M; attr?: string }
  /** Looking at an upload that is not attached yet, by someone who has its identifier. */
  | { action: 'preview'; isPublic: false; identifier: string };

/** What `authorize` is asked. `locals` is the handler's second argument: Node's request under `toNodeHandler`. */
export type AuthorizeContext<M extends ModelClass = ModelClass, Locals = unknown> = Question<M> & {
  locals: Locals;
};

/** Only `true` allows. A `Response`, such as a redirect to a login page, is sent as it is. */
export type Verdict = boolean | Response | null | undefined;

/** Asks `authorize`, and gives the response if it refuses. */
export type Gate = (question: Question<ModelClass>) => Promise<Response | undefined>;
