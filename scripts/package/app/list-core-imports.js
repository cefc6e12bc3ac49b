// Prints every specifier that importing the core resolves.
import { register } from 'node:module';

const hook = `
  import { writeSync } from 'node:fs';
  export function resolve(specifier, context, next) {
    writeSync(1, specifier + '\\n');
    return next(specifier, context);
  }`;

register(`data:text/javascript,${encodeURIComponent(hook)}`);
await import('stash-magic');
