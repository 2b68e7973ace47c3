// Drives a real Chromium found on PATH. playwright-core downloads no browser of its own.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, type Page, chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { isLoopback } from '../../src/platform/hosts.js';

/** The headless shell builds no window for each page, so it is much quicker than the others. */
const NAMES = [
  'chromium-headless-shell',
  'chromium',
  'chromium-browser',
  'google-chrome',
  'google-chrome-stable',
  'chrome',
];
const MISSING = `no Chromium was found on PATH (looked for ${NAMES.join(', ')})`;

/** Chromium builds these parts of its own window for each page, at more cost than the page itself. */
const WINDOW_FEATURES = [
  'InitialWebUI',
  'PreloadTopChromeWebUI',
  'SpareRendererForSitePerProcess',
  'WebUIOmniboxAimPopup',
  'WebUIOmniboxFullPopup',
  'WebUIOmniboxPopup',
  'WebUIReloadButton',
];

/** Playwright turns these off. Chromium heeds only the last --disable-features, so ours repeats them. */
const PLAYWRIGHT_FEATURES = [
  'AimEnabled',
  'AvoidCorsURLLoaderRestartOnRedirect',
  'AvoidUnnecessaryBeforeUnloadCheckSync',
  'DestroyProfileOnBrowserClose',
  'HttpsFirstBalancedModeAutoEnable',
  'HttpsUpgrades',
  'LensOverlay',
  'MediaRouter',
  'NetworkTimeServiceQuerying',
  'OptimizationHints',
  'PaintHolding',
  'PreconnectToSearch',
  'SuppressFullscreenFromUnfocusedView',
  'TcpPortRandomizationWin',
  'ThirdPartyStoragePartitioning',
];

const ARGUMENTS = [
  '--disable-gpu',
  '--disable-quic',
  `--disable-features=${[...WINDOW_FEATURES, ...PLAYWRIGHT_FEATURES].join(',')}`,
];

export const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };

function findChromium(names: string[]) {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  const suffix = process.platform === 'win32' ? '.exe' : '';
  return names
    .flatMap((name) => folders.map((folder) => join(folder, name + suffix)))
    .find((path) => existsSync(path));
}

let browser: Browser;

/** Like `describe`. Without Chromium it says so and skips, or fails if ZEROFEE_REQUIRE_BROWSER=1. */
export function describeInBrowser(
  name: string,
  tests: () => void,
  { backForwardCache = false } = {},
) {
  // The headless shell has no back/forward cache.
  const executablePath = findChromium(backForwardCache ? NAMES.slice(1) : NAMES);
  if (executablePath) {
    describe(name, () => {
      beforeAll(async () => {
        browser = await chromium.launch({
          executablePath,
          args: ARGUMENTS,
          // Users' browsers restore a page with its variables on Back, and Playwright turns that off.
          ignoreDefaultArgs: ['--disable-back-forward-cache'],
        });
      });
      afterAll(() => browser.close());
      tests();
    });
  } else if (process.env.ZEROFEE_REQUIRE_BROWSER === '1') {
    it(name, () => expect.fail(`ZEROFEE_REQUIRE_BROWSER is set, and ${MISSING}.`));
  } else {
    // Not console.warn, which reporters may hide.
    process.stderr.write(`Skipping the browser tests of "${name}": ${MISSING}.\n`);
    describe.skip(name, tests);
  }
}

/**
 * A page in a fresh profile, closed with the test. The test fails if the page throws, breaks its
 * content security policy, or asks for anything from another machine.
 */
export async function newPage(options: BrowserContextOptions = {}): Promise<Page> {
  const context = await browser.newContext({ locale: 'en-GB', ...options });
  context.setDefaultTimeout(20_000);
  const faults: string[] = [];
  await context.route(
    ({ hostname }) => !isLoopback(hostname),
    (route) => {
      faults.push(`Asked for ${route.request().url()}`);
      return route.abort();
    },
  );
  context.on('weberror', (thrown) => faults.push(String(thrown.error())));
  context.on('console', (message) => {
    if (/Content Security Policy/i.test(message.text())) faults.push(message.text());
  });
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  return context.newPage();
}

export const textOf = (page: Page, selector: string) =>
  expect.poll(async () => (await page.locator(selector).allInnerTexts()).join('\n'));

/** Ends a double click where the pointer is, after the page has answered its first half. */
export async function secondClick(page: Page) {
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
}
