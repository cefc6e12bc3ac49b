// One copy of the library, as a bundle of a framework holds it.
export * from 'stash-magic';
export * from 'stash-magic/http';
export * from 'stash-magic/kysely';
export * from 'stash-magic/maintenance';
export * from 'stash-magic/testing';
export { openDatabase } from './database.js';
