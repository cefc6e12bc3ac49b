import { Readable } from 'node:stream';

// Kills and faults come in from outside the library. Each call to the storage, and each COMMIT, goes
// through `around(step, run)`, where a step reads like 'move Treasure/1/map.txt'.

export function watchedStorage(storage, around) {
  /** Stops at a step of its own when the storage has had half of the bytes. */
  async function* inHalves(key, body) {
    const bytes = Buffer.concat(await body.toArray());
    yield bytes.subarray(0, bytes.length >> 1);
    await around(`write ${key}`, async () => {});
    yield bytes.subarray(bytes.length >> 1);
  }
  const halved = (key, body) => Readable.from(inHalves(key, body), { objectMode: false, highWaterMark: 0 });

  return {
    ...storage,
    put: (key, body, options) => around(`put ${key}`, () => storage.put(key, halved(key, body), options)),
    move: (from, to, options) => around(`move ${to}`, () => storage.move(from, to, options)),
    delete: (keys) => around(`delete ${keys[0]}`, () => storage.delete(keys)),
    open: (key, range) => around(`open ${key}`, () => storage.open(key, range)),
    stat: (key) => around(`stat ${key}`, () => storage.stat(key)),
    async *list(folder) {
      await around(`list ${folder}`, async () => {});
      yield* storage.list(folder);
    },
  };
}

/** Gives the driver, which the dialect then hands to Kysely. */
export function watchCommits(dialect, around) {
  const driver = dialect.createDriver();
  const commit = driver.commitTransaction.bind(driver);
  driver.commitTransaction = (connection) => around('commit', () => commit(connection));
  dialect.createDriver = () => driver;
  return driver;
}

export const fault = (code, step) => Object.assign(new Error(`${code}: ${step}`), { code });

/** An `around` that fails the first step that matches. */
export function failOnce(pattern, error = fault('EIO', pattern)) {
  let isSpent = false;
  return async (step, run) => {
    if (isSpent || !pattern.test(step)) return run();
    isSpent = true;
    throw error;
  };
}

/** An `around` that holds the first step that matches: `reached` resolves there, and `resume()` goes on. */
export function pauseAt(pattern) {
  const [arrival, release] = [gate(), gate()];
  let isSpent = false;
  const around = async (step, run) => {
    if (isSpent || !pattern.test(step)) return run();
    isSpent = true;
    arrival.open();
    await release.opened;
    return run();
  };
  return Object.assign(around, { reached: arrival.opened, resume: release.open });
}

export function gate() {
  let open = () => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}
