import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** These keep a core busy for long. */
const BUSY_FILES =
  /\/test\/(audit\/correct-apps|intercept\/clients|library\/packed|examples\/|browser\/|e2e\/|mcp\/(limits|protocol|task)|stand-ins\/behaviours|listen\/(feed|no-loss)|relay\/(isolation|stores))/;
/** These spend long waiting for the product's real deadlines. */
const WAITING_FILES =
  /\/test\/(cli\/child-command|commands\/listen-scripts|check\/(check|state)|audit\/(bugs|command)|config\/keyring|docs\/tutorial|listen\/(dispatcher|lost-events|stand-in-callbacks)|receive\/(forwarding|showing)|relay\/(cluster|listening|serve))\.test/;

/**
 * Starts the slow files first, since one that started last would run on alone. Busy and waiting files
 * take turns, so that the cores are neither idle nor crowded.
 */
class SlowFilesFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const sorted = await super.sort(files);
    const [busy, waiting] = [BUSY_FILES, WAITING_FILES].map((pattern) =>
      sorted.filter(({ moduleId }) => pattern.test(moduleId)),
    );
    const rank = (file: TestSpecification) => {
      // An isolated file ends the worker that takes it, so it goes before any has loaded the source.
      if (file.project.config.isolate) return -1;
      const group = [busy, waiting].find((slow) => slow.includes(file));
      return group ? group.indexOf(file) / group.length : 1;
    };
    return sorted.sort((one, other) => rank(one) - rank(other));
  }
}

/** Lists the test files that replace a module, and so can't share their modules with other files. */
function filesThatMock() {
  const root = import.meta.dirname;
  return readdirSync(join(root, 'test'), { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && entry.name !== 'packages')
    .flatMap(({ name }) =>
      readdirSync(join(root, 'test', name), { recursive: true, encoding: 'utf8' }).map(
        (file) => `test/${name}/${file.replaceAll('\\', '/')}`,
      ),
    )
    .filter((file) => file.endsWith('.test.ts'))
    .filter((file) => /\bvi\.(mock|doMock)\(/.test(readFileSync(join(root, file), 'utf8')));
}

const mocking = filesThatMock();

const common = {
  setupFiles: ['test/support/setup.ts'],
  // V8's optimiser competes with the tests for the cores, and inlining is a large part of its work.
  execArgv: ['--no-turbo-inlining'],
  // These bound a hang, and measure nothing. A worker's first command also has to load the source.
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 45_000, interval: 20 } },
  // Files share a process, so nothing that a test replaces may outlast it.
  restoreMocks: true,
  unstubEnvs: true,
  unstubGlobals: true,
};

export default defineConfig({
  test: {
    // Tests spend much of their time waiting, so two cores keep more than two workers busy.
    // A project must not inherit this number, or --maxWorkers would be ignored.
    maxWorkers: 5,
    sequence: { sequencer: SlowFilesFirst },
    projects: [
      {
        test: {
          ...common,
          name: 'shared',
          include: ['test/**/*.test.ts'],
          exclude: ['**/node_modules/**', ...mocking],
          // A worker loads the source once, and not again for each file.
          isolate: false,
        },
      },
      {
        test: {
          ...common,
          name: 'isolated',
          include: mocking,
          // A package sees a replaced module only if Vitest loads it.
          server: { deps: { inline: ['stubborn-fs'] } },
        },
      },
    ],
  },
});
