import { StashError } from '../../errors.js';
import { doctor as examine } from '../../maintenance/doctor/doctor.js';
import type { Finding } from '../../maintenance/doctor/findings.js';
import { COMMON_FLAGS } from '../batch.js';
import { command, EXIT, list, wholeNumber } from '../command.js';
import { chooseModels } from '../load.js';
import { count, isTerminal, print, printJson, setStatus } from '../output.js';

/** A table from the Ruby gem has a note for every row, which would bury the faults. */
const NOTES_SHOWN = 10;

export const doctor = command({
  summary: 'Compare the rows with the stored files. Read-only unless asked to fix.',
  example: 'src/models.ts --fix',
  flags: {
    fix: { help: 'Restore files, make missing styles, separate copied rows, empty old trash' },
    prune: { help: 'Fix, and delete files that no row names, once they are a day old' },
    force: { help: 'Delete files even if the table is empty or nearly every file looks orphaned' },
    ...COMMON_FLAGS,
  },

  async run(exports, values, signal) {
    const { fix, prune, force, json } = values;
    if (prune && values.model) {
      throw new StashError(
        'USAGE',
        'Pruning needs every model, to know which files are in use. Leave --model out.',
      );
    }
    const findings: Finding[] = [];
    const notes = new Map<string, number>();
    function onFinding(finding: Finding): void {
      const { status, kind, message } = finding;
      const seen = status === 'note' ? (notes.get(kind) ?? 0) + 1 : 0;
      if (seen) notes.set(kind, seen);
      if (json) findings.push(finding);
      else if (seen <= NOTES_SHOWN) print(`${status.padEnd(5)}  ${kind}: ${message}`);
    }

    const models = chooseModels(exports, list(values.model));
    const concurrency = wholeNumber('concurrency', values.concurrency);
    if (isTerminal()) setStatus('Checking…');
    const options = { fix, prune, force, concurrency, signal, onFinding };
    const report = await examine(models, options).finally(() => setStatus(''));

    const { ok, rows, files, counts, imageMagick } = report;
    if (json) printJson({ ...report, findings, ...(signal.aborted && { interrupted: true }) });
    else {
      for (const [kind, seen] of notes)
        if (seen > NOTES_SHOWN) print(`note   ${kind}: ${count(seen - NOTES_SHOWN)} more`);
      if (imageMagick) print(`ImageMagick ${imageMagick.version} reads ${imageMagick.formats.join(', ')}.`);
      const outcome = `${counted(counts.fault, 'fault')}, ${count(counts.fixed)} fixed, ${counted(counts.note, 'note')}`;
      print(
        `${signal.aborted ? 'Stopped after' : 'Checked'} ${counted(rows, 'row')} and ${counted(files, 'file')}: ${outcome}.`,
      );
    }
    if (signal.aborted) return EXIT.interrupted;
    return ok ? EXIT.ok : EXIT.faults;
  },
});

function counted(number: number, noun: string): string {
  return `${count(number)} ${noun}${number === 1 ? '' : 's'}`;
}
