import type { Readable } from 'node:stream';
import { Chalk, type ChalkInstance } from 'chalk';
import { printJson, unicodeEscape } from '../platform/json.js';
import type { Environment } from '../platform/environment.js';
import { maskKeys } from '../platform/secrets.js';
import { printableLines } from '../platform/text.js';
import { wrapText } from './wrap.js';

interface Streams {
  stdin: Readable & { isTTY?: boolean };
  stdout: NodeJS.WritableStream & {
    isTTY?: boolean;
    columns?: number;
    writableNeedDrain?: boolean;
  };
  stderr: NodeJS.WritableStream & { isTTY?: boolean; columns?: number };
}

const DEFAULT_WIDTH = 80;
const JSON_TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(:)?|\b(?:true|false|null)\b|-?\d[\d.eE+-]*/g;

/**
 * The one object that knows about terminals and colour. Results go to stdout, commentary to stderr,
 * and keys to neither. Views pass outside text through `printable` before they colour it.
 */
export class Terminal {
  /** Colours for stdout, and for stderr. Each does nothing off a terminal. */
  readonly paint: ChalkInstance;
  readonly paintNote: ChalkInstance;
  json = false;
  debugging = false;
  /** Set by --reveal. Views then show the credentials in URLs. */
  reveals = false;
  /** Set by a spinner, to clear its line before anything else is written. */
  beforeWrite: (() => void) | undefined;
  #gathered: string[] | undefined;

  constructor(
    readonly streams: Streams,
    readonly env: Environment,
  ) {
    const painter = (isTTY = false): ChalkInstance =>
      new Chalk({ level: isTTY && !env.NO_COLOR && env.TERM !== 'dumb' ? 1 : 0 });
    this.paint = painter(streams.stdout.isTTY);
    this.paintNote = painter(streams.stderr.isTTY);
  }

  /** Whether a person is there to answer a prompt. */
  get interactive(): boolean {
    return Boolean(this.streams.stdin.isTTY && this.streams.stderr.isTTY);
  }

  /** Returns how many columns the stream's terminal has, or nothing if it is not a terminal. */
  width(stream: 'stdout' | 'stderr'): number | undefined {
    const { isTTY, columns } = this.streams[stream];
    return isTTY ? columns || DEFAULT_WIDTH : undefined;
  }

  /**
   * Breaks text for stdout between words, on a terminal only. Each added line starts with `indent`
   * (some spaces, or how many), or else with the spaces that its original line starts with.
   */
  wrap(text: string, indent?: number | string): string {
    const width = this.width('stdout');
    if (width === undefined) return text;
    return wrapText(text, width, typeof indent === 'number' ? ' '.repeat(indent) : indent);
  }

  result(text: string): void {
    this.reveal(maskKeys(text));
  }

  /** Prints a result with no masking: an event's body, or a secret that was asked for by name. */
  reveal(text: string): void {
    if (this.#gathered) return void this.#gathered.push(text);
    this.beforeWrite?.();
    this.streams.stdout.write(`${text}\n`);
  }

  /** Prints the results that follow at once in one write, which costs far less than one for each. */
  gather(): void {
    if (this.#gathered) return;
    const lines: string[] = (this.#gathered = []);
    queueMicrotask(() => {
      this.#gathered = undefined;
      if (lines.length > 0) this.reveal(lines.join('\n'));
    });
  }

  /** Prints one JSON value, indented, and highlighted on a terminal. */
  resultJson(value: unknown): void {
    this.result(this.formatJson(value, 2));
  }

  /** Prints one item of a stream: as one line of JSON if that was asked for, and otherwise as text. */
  resultItem(json: unknown, text: string): void {
    this.result(this.json ? this.formatJson(json) : text);
  }

  formatJson(value: unknown, indent = 0): string {
    // JSON escapes only the first 32 control characters.
    const text = printJson(value, { indent }).replace(
      /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
      unicodeEscape,
    );
    if (this.paint.level === 0) return text;
    return text.replace(JSON_TOKEN, (token, string?: string, colon?: string) => {
      if (string === undefined) return this.paint.yellow(token);
      return colon ? this.paint.cyan(string) + colon : this.paint.green(string);
    });
  }

  /** Prints a message for a person on stderr. On a terminal it is wrapped between words. */
  note(text: string): void {
    const masked = maskKeys(text);
    const width = this.width('stderr');
    this.#writeToStderr(width === undefined ? masked : wrapText(masked, width));
  }

  /** Prints a note that only a person needs, and so leaves it out under --json. */
  noteUnlessJson(text: string): void {
    if (!this.json) this.note(text);
  }

  /** Prints like `note` but never wraps, for JSON, stack traces and text that is to be copied. */
  noteVerbatim(text: string): void {
    this.#writeToStderr(maskKeys(text));
  }

  warn(message: string, hint?: string): void {
    const text = printableLines(hint ? `${message}\n${hint}` : message);
    this.note(`${this.paintNote.yellow('Warning:')} ${text}`);
  }

  debug(line: string): void {
    if (this.debugging) this.noteVerbatim(this.paintNote.dim(`debug: ${printableLines(line)}`));
  }

  /** Waits for a slow reader of stdout. No deadline: a pager may stay open as long as it likes. */
  async drained(): Promise<void> {
    if (this.streams.stdout.writableNeedDrain) await flushed(this.streams.stdout);
  }

  #writeToStderr(text: string): void {
    this.beforeWrite?.();
    this.streams.stderr.write(`${text}\n`);
  }
}

/** Resolves when all that was written has left, or the reader has gone. */
export function flushed(stream: NodeJS.WritableStream): Promise<void> {
  return new Promise((resolve) => stream.write('', () => resolve()));
}
