// Runs each handler in examples/handlers in its real framework, as a user who copied it would.
// The one for Next.js is in library/packed.test.ts, where it shares a slow build.
import {
  appendFileSync,
  cpSync,
  readFileSync,
  readdirSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join, relative } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Program, ROOT, runInProcess, temporaryFolder } from '../support/cli.js';
import {
  CORRECT,
  EXAMPLES,
  HANDLER_ENV,
  expectCorrectHandler,
} from '../support/example-handlers.js';
import { TEST_PACKAGES } from '../support/packages.js';
import { freePort } from '../support/ports.js';
import { describeWithRuntime } from '../support/runtimes.js';

/** Debian's packages are for Debian's own Python, which may not be the first on PATH. */
const PYTHON = '/usr/bin/python3';

function copyOf(example: string, under = '') {
  const folder = temporaryFolder();
  cpSync(join(EXAMPLES, example), join(folder, under), { recursive: true });
  return folder;
}

function nodeProject(example: string, packages: string[]) {
  const folder = copyOf(example);
  writeFileSync(join(folder, 'package.json'), '{"type":"module"}');
  for (const part of ['package.json', 'dist/library'])
    cpSync(join(ROOT, part), join(folder, 'node_modules/zerofee-cli', part), { recursive: true });
  for (const name of packages)
    symlinkSync(join(TEST_PACKAGES, 'node_modules', name), join(folder, 'node_modules', name));
  return folder;
}

async function prepare(command: string[], cwd: string) {
  const run = await new Program(command, { cwd, env: HANDLER_ENV }).ended;
  expect(run.code, run.output).toBe(0);
}

async function serve(command: string[], cwd: string, port: string, env = {}) {
  const server = new Program(command, { cwd, env: { ...HANDLER_ENV, ...env } });
  const url = `http://127.0.0.1:${port}`;
  const isUp = () =>
    fetch(url).then(
      () => true,
      () => server.output,
    );
  await expect.poll(isUp).toBe(true);
  return { server, url };
}

describe('the Express handler', () => {
  it(CORRECT, async () => {
    const port = String(await freePort());
    const folder = nodeProject('express', ['express']);
    const env = { PORT: port, HOST: '127.0.0.1' };
    const { server, url } = await serve([process.execPath, 'server.js'], folder, port, env);
    await expectCorrectHandler(server, `${url}/webhooks`);
  });

  it('is told of the parsed body first when express.json() is moved above it', async () => {
    const port = String(await freePort());
    const folder = nodeProject('express', ['express']);
    const file = join(folder, 'server.js');
    const source = readFileSync(file, 'utf8');
    writeFileSync(file, source.replace('express();', 'express().use(express.json());'));
    const env = { PORT: port, HOST: '127.0.0.1' };
    const { url } = await serve([process.execPath, 'server.js'], folder, port, env);
    const run = await runInProcess(['trigger', 'payment.completed', '-f', `${url}/webhooks`], {
      env: HANDLER_ENV,
    });
    expect(run.stderr).toMatch(/express\.json\(\)[^]*secret/);
  });
});

describeWithRuntime('the Flask handler', [PYTHON, '-c', 'import flask'], () => {
  it(CORRECT, async () => {
    const port = String(await freePort());
    const start = [PYTHON, '-m', 'flask', '--app', 'flask_app', 'run', '--port', port];
    const { server, url } = await serve(start, copyOf('python'), port);
    await expectCorrectHandler(server, `${url}/webhooks`);
  });
});

describeWithRuntime('the Django handler', [PYTHON, '-c', 'import django'], () => {
  it(`${CORRECT}, and a refused Host gets its hint`, async () => {
    const port = String(await freePort());
    const folder = copyOf('python');
    await prepare([PYTHON, '-m', 'django', 'startproject', 'mysite', '.'], folder);
    writeFileSync(join(folder, 'shop/__init__.py'), '');
    appendFileSync(join(folder, 'mysite/settings.py'), 'INSTALLED_APPS += ["shop"]\n');
    appendFileSync(
      join(folder, 'mysite/urls.py'),
      'from shop import views\nurlpatterns += [path("webhooks", views.webhooks)]\n',
    );
    await prepare([PYTHON, 'manage.py', 'migrate', '--run-syncdb'], folder);
    const start = [PYTHON, 'manage.py', 'runserver', '--noreload', `127.0.0.1:${port}`];
    const { server, url } = await serve(start, folder, port);
    await expectCorrectHandler(server, `${url}/webhooks`);

    const trigger = ['trigger', 'payment.completed', '-f', `${url}/webhooks`];
    const refused = await runInProcess([...trigger, '-H', 'Host: shop.test'], { env: HANDLER_ENV });
    expect(refused.stderr).toContain("Django's ALLOWED_HOSTS");
  });
});

describeWithRuntime('the PHP handler', ['php', '-r', 'new PDO("sqlite::memory:");'], () => {
  it(CORRECT, async () => {
    const port = String(await freePort());
    const start = ['php', '-S', `127.0.0.1:${port}`, '-t', 'public'];
    const { server, url } = await serve(start, copyOf('php', 'public'), port);
    await expectCorrectHandler(server, `${url}/webhooks.php`);
  });
});

it('docs/handlers.md shows every handler file as it is', () => {
  const page = readFileSync(join(ROOT, 'docs', 'handlers.md'), 'utf8');
  const files = readdirSync(EXAMPLES, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && /\.(js|py|php)$/.test(entry.name))
    .map((entry) => join(entry.parentPath, entry.name));
  expect(files.length).toBeGreaterThan(5);
  for (const file of files) {
    expect(page).toContain(`(../${relative(ROOT, file).replaceAll('\\', '/')})`);
    expect(page).toContain(readFileSync(file, 'utf8'));
  }
});
