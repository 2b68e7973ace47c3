import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { KEY, PAYMENT, PublishedApi } from '../support/published-api.js';

function homeWith(config: object) {
  const home = temporaryFolder();
  writeFileSync(join(home, 'config.json'), JSON.stringify(config));
  return home;
}

describe('quotes that an env file or a shell has left', () => {
  it.each([
    ['webhook_secret', 'ZEROFEE_WEBHOOK_SECRET', 'whsec_abc123'],
    ['api_key', 'ZEROFEE_API_KEY', KEY],
    ['api_url', 'ZEROFEE_API_URL', 'http://localhost:1'],
  ])('are not part of %s', async (name, variable, value) => {
    const run = await runInProcess(['config', 'get', name], {
      env: { [variable]: `"${value}"\r` },
    });
    expect(run.stdout).toBe(`${value}\n`);
  });

  it('are not part of a profile or the home folder, and alone they mean unset', async () => {
    const home = homeWith({ profiles: { shop: { api_key: KEY } } });
    const env = { ZEROFEE_HOME: `"${home}"`, ZEROFEE_PROFILE: "'shop'", ZEROFEE_API_KEY: '""' };
    expect((await runInProcess(['config', 'get', 'api_key'], { env })).stdout).toBe(`${KEY}\n`);
  });

  it('are not part of --secret', async () => {
    const run = await runInProcess(['listen', '--print-secret', '--secret', '“whsec_abc123”']);
    expect(run.stdout).toBe('whsec_abc123\n');
  });
});

it("the API's reply is not searched for the webhook secret", async () => {
  const api = await PublishedApi.start();
  api.intercept = () => [200, { amount: 123456, note: '123456' }];
  const env = { ...api.env, ZEROFEE_WEBHOOK_SECRET: '123456' };
  const run = await runInProcess(['api', '/v1/anything', '--json'], { env });
  expect(run.json).toEqual({ amount: 123456, note: '123456' });
});

describe('a key that was saved for one API', () => {
  const get = async (savedUrl: (url: string) => string, flags: string[] = []) => {
    const { url } = await PublishedApi.start();
    const home = homeWith({ api_key: KEY, api_url: savedUrl(url) });
    const run = await runInProcess(['payments', 'get', PAYMENT.id, '--api-url', url, ...flags], {
      home,
    });
    expect(run.code).toBe(0);
    return { stderr: run.stderr, host: new URL(url).host };
  };

  it('goes to another host with a warning that names both', async () => {
    const { stderr, host } = await get(() => 'https://api.shop.test');
    expect(stderr).toContain(`saved for api.shop.test, but --api-url sends it to ${host}.`);
  });

  it('is not sent to another host if it is live', async () => {
    const server = await Handler.start();
    const home = homeWith({ api_key: 'sk_live_0123456789', api_url: 'https://api.shop.test' });
    const env = { ZEROFEE_API_URL: `http://127.0.0.1:${server.port}` };
    const run = await runInProcess(['payments', 'get', PAYMENT.id], { home, env });
    expect([run.code, server.requests]).toEqual([2, []]);
    expect(run.stderr).toContain('The live key was saved for api.shop.test');
  });

  it('causes no warning for the same host, or when another key is given', async () => {
    expect((await get((url) => `${url}/v1/`)).stderr).toBe('');
    expect((await get(() => 'https://api.shop.test', ['--api-key', KEY])).stderr).toBe('');
  });
});
