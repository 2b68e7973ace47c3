import { Chalk, type ChalkInstance } from 'chalk';
import { printJson, unicodeEscape } from '../platform/json.js';
import type { Environment } from '../platform/proxy.js';
import { redact } from '../platform/secrets.js';
import { printableLines } from '../platform/text.js';

export interface Streams {
  stdin: NodeJS.ReadableStream & { isTTY?: boolean };
  stdout: NodeJS.WritableStream & {
    isTTY?: boolean;
    columns?: number;
    writableNeedDrain?: boolean;
  };
  stderr: NodeJS.WritableStream & { isTTY?: boolean; columns?: number };
}

const JSON_TOKEN = /("(?:[^"\\]+|\\.)*")(:)?|\b(?:true|false|null)\b|-?\d[\d.eE+-]*/g;

/**
 * The one object that knows about terminals and colour. Results go to stdout, commentary to stderr,
 * and secrets to neither. Views pass outside text through `printable` before they colour it.
 */
export class Terminal {
  /** Colours for stdout, and for stderr. Each does nothing off a terminal. */
  readonly paint: ChalkInstance;
  readonly paintNote: ChalkInstance;
  json = false;
  debugging = false;
  /** Set by a spinner, to clear its line before anything else is written. */
  beforeWrite: (() => void) | undefined;
  readonly #secrets = new Set<string>();

  constructor(
    readonly streams: Streams,
    env: Environment,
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

  /** Masks this value in all later output. */
  conceal(secret: string | undefined): void {
    if (secret) this.#secrets.add(secret);
  }

  result(text: string): void {
    this.reveal(redact(text, this.#secrets));
  }

  /** A result with no masking, for a secret that was asked for by name. */
  reveal(text: string): void {
    this.beforeWrite?.();
    this.streams.stdout.write(`${text}\n`);
  }

  /** One JSON value: indented, and highlighted on a terminal. */
  resultJson(value: unknown): void {
    this.result(this.formatJson(value, 2));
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

  note(text: string): void {
    this.beforeWrite?.();
    this.streams.stderr.write(`${redact(text, this.#secrets)}\n`);
  }

  warn(message: string, hint?: string): void {
    const text = printableLines(hint ? `${message}\n${hint}` : message);
    this.note(`${this.paintNote.yellow('Warning:')} ${text}`);
  }

  debug(line: string): void {
    if (this.debugging) this.note(this.paintNote.dim(`debug: ${printableLines(line)}`));
  }

  /** Waits for a slow reader of stdout. No deadline: a pager may stay open as long as it likes. */
  async drained(): Promise<void> {
    if (this.streams.stdout.writableNeedDrain) await flushed(this.streams.stdout);
  }
}

/** Resolves when all that was written has left, or the reader has gone. */
export function flushed(stream: NodeJS.WritableStream): Promise<void> {
  return new Promise((resolve) => stream.write('', () => resolve()));
}
