// Lists the running processes on Linux, macOS and the BSDs.
import { spawnSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { codeOf } from '../errors.js';
import { TOOL_DEADLINE_MS } from './process-tree.js';

export interface ProcessInfo {
  pid: number;
  parent: number;
  group: number;
  /** This is true of the background jobs that a shell script starts. */
  ignoresCtrlC: boolean;
  /** The environment that it started with, as text. It is empty for another user's process. */
  environment(): string;
}

/** Lists the processes, without zombies. Returns nothing if the system gives no list. */
export function listProcesses(): ProcessInfo[] | undefined {
  // Small container images have no `ps`.
  return process.platform === 'linux' ? readProcFolder() : runPs();
}

function readProcFolder(): ProcessInfo[] | undefined {
  if (readProcFile('self', 'stat') === '') return undefined;
  return readdirSync('/proc').flatMap((pid) => {
    const stat = /^\d+$/.test(pid) ? readProcFile(pid, 'stat') : '';
    // The program's name comes first, in brackets, and may hold spaces. See proc(5).
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    if (stat === '' || fields[0] === 'Z') return [];
    return {
      pid: Number(pid),
      parent: Number(fields[1]),
      group: Number(fields[2]),
      ignoresCtrlC: hasSigint(Number(fields[30])),
      environment: () => readProcFile(pid, 'environ'),
    };
  });
}

/** Returns empty text for a process that has just ended, or that we may not look at. */
function readProcFile(pid: string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'latin1');
  } catch (error) {
    if (['ENOENT', 'ESRCH', 'EACCES', 'EPERM'].includes(codeOf(error) ?? '')) return '';
    throw error;
  }
}

export function runPs(): ProcessInfo[] | undefined {
  const rows = ps('-A', '-o', 'pid=,ppid=,pgid=,stat=');
  if (rows === undefined) return undefined;
  // The flag that adds the environment is -E on macOS, and a bare "e" elsewhere.
  const withEnvironment = process.platform === 'darwin' ? ['-E', '-ww'] : ['eww'];
  return rows
    .trim()
    .split('\n')
    .flatMap((row) => {
      const [pid = '', parent, group, state = ''] = row.trim().split(/\s+/);
      if (state.startsWith('Z')) return [];
      return {
        pid: Number(pid),
        parent: Number(parent),
        group: Number(group),
        // macOS's `ps` doesn't say. Such a process is killed when the time to stop is over.
        ignoresCtrlC: false,
        environment: () => ps(...withEnvironment, '-o', 'command=', '-p', pid) ?? '',
      };
    });
}

function ps(...args: string[]): string | undefined {
  const { status, stdout } = spawnSync('ps', args, { encoding: 'utf8', timeout: TOOL_DEADLINE_MS });
  return status === 0 ? stdout : undefined;
}

function hasSigint(signalMask: number): boolean {
  return (signalMask & 0b10) !== 0;
}
