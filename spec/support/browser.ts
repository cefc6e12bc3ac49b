import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const ON_A_MAC = ['Chromium', 'Google Chrome'].map(
  (name) => `/Applications/${name}.app/Contents/MacOS/${name}`,
);
/** The browser must talk to nothing but the spec's own servers. */
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

function findChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = ['chromium', 'chromium-browser'].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  const found = [...onPath, ...ON_A_MAC].find((path) => existsSync(path));
  if (!found) throw new Error('Chromium is not installed. Run: apt-get install chromium');
  return found;
}

export async function startBrowser() {
  const browser = await chromium.launch({ executablePath: findChromium(), args: FLAGS, timeout: 120_000 });
  const uncaught = [];
  return {
    /** A page with a profile of its own. The options are those of Playwright's `newContext`. */
    async newPage(options = {}) {
      const page = await browser.newPage({ viewport: { width: 1200, height: 900 }, ...options });
      page.setDefaultTimeout(60_000);
      page.on('pageerror', (error) => uncaught.push(error.stack));
      return page;
    },
    /** Closes every page, and gives the errors that their scripts did not catch. */
    async closePages() {
      await Promise.all(browser.contexts().map((context) => context.close()));
      return uncaught.splice(0);
    },
    stop: () => browser.close(),
  };
}

/** What axe-core finds wrong with the page as it stands. */
export async function accessibilityFaults(page) {
  await page.evaluate(readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8'));
  const { violations, passes } = await page.evaluate(
    'axe.run({ rules: { "target-size": { enabled: true } } })',
  );
  if (!passes.length) throw new Error('axe-core checked nothing.');
  return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
}
