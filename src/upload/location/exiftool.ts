import { resolve } from 'node:path';
import { StashError } from '../../errors.js';
import type { Deadline } from '../../image/failures.js';
import { type Outcome, runProgram } from '../../image/program.js';
import { findPeer } from '../../peers.js';

/**
 * Runs ExifTool's WebAssembly build, which would block the server's own thread for seconds.
 * It is loaded as an ES module, since its CommonJS build cannot find its .wasm file.
 */
const RUNNER = `
  import { readFileSync, writeFileSync } from 'node:fs';
  import { pathToFileURL } from 'node:url';
  const [entry, input, output, ...args] = process.argv.slice(1);
  const tool = await import(new URL('../esm/index.js', pathToFileURL(entry)));
  const file = { name: 'input', data: readFileSync(input) };
  const result = await (output ? tool.writeMetadata(file, {}, { args }) : tool.parseMetadata(file, { args }));
  if (!result.success) process.stderr.write(result.error);
  else if (output) writeFileSync(output, new Uint8Array(result.data));
  else process.stdout.write(result.data);
  process.exitCode = result.success ? 0 : 1;
`;

/** Runs the `exiftool` on PATH, which is faster, or else the npm package. With `output`, it writes a copy. */
export async function exiftool(
  args: readonly string[],
  { input, output }: { input: string; output?: string },
  deadline: Deadline,
): Promise<Outcome> {
  // Quiet, and tolerant of the small faults that many cameras' files have.
  const options = ['-q', '-q', '-m', '-api', 'LargeFileSupport=1', ...args];
  const files = [...(output ? ['-o', resolve(output)] : []), resolve(input)];
  const outcome = await runProgram('exiftool', [...options, ...files], deadline);
  if (!outcome.isMissing) return outcome;

  // Optimizing the WebAssembly takes several times as long as one run.
  const node = ['--liftoff-only', '--input-type=module', '-e', RUNNER, '--'];
  const operands = [packagePath(), input, output ?? '', ...options];
  return runProgram(process.execPath, [...node, ...operands], deadline, { NODE_OPTIONS: '' });
}

function packagePath(): string {
  const path = findPeer('@uswriting/exiftool');
  if (path) return path;
  throw new StashError(
    'EXIFTOOL_MISSING',
    'removeLocation needs ExifTool, so the file was not stored. Run: npm install @uswriting/exiftool, ' +
      'or apt install libimage-exiftool-perl (Debian, Ubuntu) or brew install exiftool (macOS)',
  );
}
