import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { printableTarget } from '../http/target.js';
import { InputError, type ZeroFeeError } from '../platform/errors.js';
import { fileProblem, makeFolder } from '../platform/files.js';
import { printable } from '../platform/text.js';
import { type CheckReport, type ProbeResult, countResults } from './report.js';

/** Prints one suite, with a test case for each probe and one more for an error that stopped the check. */
export function junitXml(report: CheckReport, command = 'check'): string {
  const { provider, probes, error } = report;
  const { failed, skipped } = countResults(probes);
  const suite = `${command}.${provider}`;
  const cases = probes.map((probe) =>
    testCase(suite, probe.title, probe.durationMs, outcomeOf(probe)),
  );
  if (error) cases.push(testCase(suite, `Completes the ${command}`, 0, errorOf(error)));
  const time = seconds(probes.reduce((sum, probe) => sum + probe.durationMs, 0));
  const counts = `tests="${cases.length}" failures="${failed}" errors="${error ? 1 : 0}" skipped="${skipped}" time="${time}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="zerofee ${command}" ${counts}>`,
    `  <testsuite name="${escape(`${provider} ${printableTarget(report.target)}`)}" ${counts}>`,
    ...cases.map((each) => `    ${each}`),
    `    <system-out>${lines(report.notes)}</system-out>`,
    '  </testsuite>',
    '</testsuites>',
    '',
  ].join('\n');
}

function testCase(suite: string, title: string, durationMs: number, content: string): string {
  const open = `<testcase classname="${escape(suite)}" name="${escape(title)}" time="${seconds(durationMs)}"`;
  return content ? `${open}>${content}</testcase>` : `${open}/>`;
}

/** GitLab shows a failure's text and not its message, so the text repeats the message. */
function outcomeOf(probe: ProbeResult): string {
  const message = `message="${escape(probe.detail)}"`;
  switch (probe.result) {
    case 'passed':
      return probe.warning ? `<system-out>Warning: ${escape(probe.warning)}</system-out>` : '';
    case 'skipped':
      return `<skipped ${message}/>`;
    case 'failed': {
      const text = lines([probe.detail, ...(probe.changes ?? []), `Fix: ${probe.fix}`]);
      return `<failure ${message} type="${probe.id}">${text}</failure>`;
    }
  }
}

function errorOf({ message, code, hint }: ZeroFeeError): string {
  const text = lines(hint === undefined ? [message] : [message, hint]);
  return `<error message="${escape(message)}" type="${escape(code)}">${text}</error>`;
}

function seconds(ms: number): string {
  return (ms / 1000).toFixed(3);
}

function lines(texts: string[]): string {
  return texts.map(escape).join('\n');
}

/** XML has no way to write control characters, lone surrogates, U+FFFE or U+FFFF. */
function escape(text: string): string {
  return printable(text)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, '')
    .replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** With no content, it only tries the path, so that a bad one fails before the work. */
export function writeReport(path: string, content?: string): void {
  try {
    const isNew = !existsSync(path);
    makeFolder(dirname(path));
    writeFileSync(path, content ?? '', { flag: content === undefined ? 'a' : 'w' });
    if (isNew && content === undefined) rmSync(path);
  } catch (cause) {
    const details = {
      code: 'file_unwritable',
      hint: 'Name a file in a folder that can be written.',
    };
    throw new InputError(`Can't write ${path}: ${fileProblem(cause)}.`, { ...details, cause });
  }
}
