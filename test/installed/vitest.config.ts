import { defineConfig } from 'vitest/config';

// run.js starts these tests, once for each installation. The limits bound a hang, and measure nothing.
export default defineConfig({
  test: {
    include: ['test/installed/*.check.ts'],
    fileParallelism: false,
    reporters: 'verbose',
    testTimeout: 300_000,
    expect: { poll: { timeout: 60_000, interval: 50 } },
  },
});
