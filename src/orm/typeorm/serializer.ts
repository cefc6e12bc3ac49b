import { filesOf, type ModelClass } from '../adapter.js';

// NestJS's ClassSerializerInterceptor uses class-transformer, which calls no `toJSON` and skips accessors.

interface Transforming {
  obj: object;
  options: { strategy?: string; excludeExtraneousValues?: boolean };
}

/** Where class-transformer's decorators keep what they declare. */
interface Metadata {
  addExposeMetadata(metadata: object): void;
  addTransformMetadata(metadata: object): void;
  findExposeMetadata(target: object, name: string): object | undefined;
  getStrategy(target: object): string;
}

/** If the application has class-transformer, makes it serialise attachments as it does other columns. */
export function exposeAttachments(target: ModelClass, attrs: readonly string[]): void {
  const metadata = loadMetadata();
  if (!metadata) return;
  for (const propertyName of attrs) {
    const exposure = { target, propertyName, options: { toPlainOnly: true } };
    const transformFn = ({ obj, options }: Transforming) => {
      const ofClass = metadata.getStrategy(obj.constructor);
      const isOptIn =
        options.excludeExtraneousValues || (ofClass === 'none' ? options.strategy : ofClass) === 'excludeAll';
      // Where each property needs an `@Expose()`, only the application's own counts.
      if (isOptIn && metadata.findExposeMetadata(obj.constructor, propertyName) === exposure)
        return undefined;
      return filesOf(obj).toJSON()[propertyName];
    };
    metadata.addExposeMetadata(exposure);
    metadata.addTransformMetadata({ ...exposure, transformFn });
  }
}

/** Bundlers would try to follow a plain `require`, or an imported `createRequire`. */
function loadMetadata(): Metadata | undefined {
  const { createRequire } = process.getBuiltinModule('node:module');
  const loaders = [
    // Jest 29 gives the application its own copy of each package, which only this one finds.
    () => Reflect.get(module, 'require').bind(module),
    () => createRequire(import.meta.url),
    () => createRequire(`${process.cwd()}/`),
  ];
  for (const loader of loaders) {
    try {
      return loader()('class-transformer/cjs/storage.js').defaultMetadataStorage;
    } catch {}
  }
}
