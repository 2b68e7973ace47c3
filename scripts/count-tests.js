// Prints the closing line of a CI run from vitest's JSON report.
import { readFileSync } from 'node:fs';

/** @type {{ testResults: { status: string, assertionResults: { status: string }[] }[] }} */
const { testResults: files } = JSON.parse(readFileSync(process.argv[2] ?? '', 'utf8'));
const tests = files.flatMap((file) => file.assertionResults);
const passed = tests.filter(({ status }) => status === 'passed').length;
const failed = tests.filter(({ status }) => status === 'failed').length;
const skipped = tests.length - passed - failed;
// A file that could not be loaded has no failed test of its own.
const broken = files.filter(
  (file) =>
    file.status === 'failed' && file.assertionResults.every(({ status }) => status !== 'failed'),
).length;

console.log(
  `${passed} passed, ${failed + broken} failed${skipped > 0 ? `, ${skipped} skipped` : ''}`,
);
