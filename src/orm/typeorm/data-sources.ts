import type { DataSource } from 'typeorm';
import { StashError } from '../../index.js';
import { currentTenant, invalidOption } from '../adapter.js';

export type Choice = DataSource | ((tenant: string | undefined) => DataSource | undefined);

/** What `typeormAdapter()` was given for a class. Its subclasses inherit it. */
const choices = new WeakMap<object, Choice>();
/** The data sources that list each entity, oldest first. */
const listedBy = new WeakMap<object, DataSource[]>();

export function choose(Model: object, choice: Choice): void {
  choices.set(Model, choice);
}

export function addDataSource(Model: object, dataSource: DataSource): void {
  const others = listedBy.get(Model)?.filter((each) => each.isInitialized && each !== dataSource) ?? [];
  listedBy.set(Model, [...others, dataSource]);
}

/** The data source that handles an entity's files: the chosen one, or else the newest that is open, as for BaseEntity. */
export function dataSourceOf(Model: { name: string }): DataSource {
  const choice = choiceOf(Model);
  if (typeof choice === 'function') {
    const chosen = choice(currentTenant());
    if (typeof chosen?.createQueryRunner === 'function') return chosen;
    throw invalidOption("The result of typeormAdapter()'s function", 'a DataSource', chosen);
  }
  if (choice?.isInitialized && choice.hasMetadata(Model as never)) return choice;
  const all = listedBy.get(Model) ?? [];
  const found = all.findLast(({ isInitialized }) => isInitialized) ?? choice ?? all.at(-1);
  if (found) return found;
  throw new StashError(
    'DATA_SOURCE_MISSING',
    `No data source lists the entity ${Model.name}. Add it to \`entities\`, and await initialize() first.`,
  );
}

/** Files are put in place after a look at their row, which another data source may not find. */
export function checkDataSource(Model: { name: string }, dataSource: DataSource): void {
  if (dataSource === dataSourceOf(Model)) return;
  throw new StashError(
    'WRONG_DATA_SOURCE',
    `${Model.name} is an entity of several open data sources, and another one handles its files. ` +
      'Close the other one, or choose with typeormAdapter(() => dataSource).',
  );
}

function choiceOf(Model: object | null): Choice | undefined {
  return Model ? (choices.get(Model) ?? choiceOf(Object.getPrototypeOf(Model))) : undefined;
}
