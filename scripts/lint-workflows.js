// Runs actionlint, which must be on PATH with shellcheck, on the workflows and on action.yml.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { root } from './project.js';

// actionlint doesn't read an action's steps, so they are given to it as a workflow's.
const { inputs, runs } = parse(readFileSync(join(root, 'action.yml'), 'utf8'));
const types = Object.keys(inputs).map((name) => [name, { type: 'string' }]);
const actionAsWorkflow = stringify({
  on: { workflow_call: { inputs: Object.fromEntries(types) } },
  jobs: { action: { 'runs-on': 'ubuntu-latest', steps: runs.steps } },
});

const files = ['.github/workflows/release.yml', 'examples/ci/github-actions.yml'];
for (const args of [files, ['-stdin-filename', 'the steps of action.yml', '-']]) {
  const { status, error } = spawnSync('actionlint', args, {
    cwd: root,
    input: args === files ? undefined : actionAsWorkflow,
    stdio: ['pipe', 1, 2],
  });
  if (error) throw error;
  if (status !== 0) process.exitCode = 1;
}
