import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const READY_DEADLINE_MS = 10_000;
const RUN_DEADLINE_MS = 300_000;
const homes = mkdtempSync(join(tmpdir(), 'zerofee-bench-homes-'));
process.on('exit', () => rmSync(homes, { recursive: true, force: true }));

/** One run of a program. It keeps its home from run to run, as in daily use. */
export class Contender {
  #startedAt = performance.now();
  output = '';

  /**
   * @param {import('./peers.js').Runner} runner
   * @param {string[]} args
   * @param {string} api
   */
  constructor({ name, program: [command = '', ...first], env, startsCold }, args, api) {
    const home = startsCold ? mkdtempSync(join(homes, 'empty-')) : join(homes, name);
    const cache = join(startsCold ? home : homes, 'cache');
    mkdirSync(home, { recursive: true });
    this.child = spawn(command, [...first, ...args], {
      cwd: home,
      env: { PATH: process.env.PATH, HOME: home, XDG_CACHE_HOME: cache, ...env(api) },
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: RUN_DEADLINE_MS,
    });
    this.closed = once(this.child, 'close');
    /** @type {Promise<number>} */
    this.readyMs = new Promise((resolve) => {
      setTimeout(resolve, READY_DEADLINE_MS, NaN).unref();
      for (const stream of [this.child.stdout, this.child.stderr]) {
        stream.on('data', (chunk) => {
          if (this.output.length > 10_000) return;
          this.output += chunk;
          if (/Ready!|Connected/.test(this.output)) resolve(performance.now() - this.#startedAt);
        });
      }
    });
  }

  /** @returns {Promise<number>} Milliseconds from start to a successful exit. */
  async exitMs() {
    const [code] = await this.closed;
    if (code !== 0) throw new Error(`${this.child.spawnargs.join(' ')} failed:\n${this.output}`);
    return performance.now() - this.#startedAt;
  }

  /** The time that all of its threads have spent on a core so far. Linux counts it in hundredths of a second. */
  get cpuMs() {
    const fields = readFileSync(`/proc/${this.child.pid}/stat`, 'utf8').split(') ')[1]?.split(' ');
    return (Number(fields?.[11]) + Number(fields?.[12])) * 10;
  }

  get peakMiB() {
    return (
      Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${this.child.pid}/status`, 'utf8'))?.[1]) /
      1024
    );
  }

  async kill() {
    this.child.kill('SIGKILL');
    await this.closed;
  }
}
