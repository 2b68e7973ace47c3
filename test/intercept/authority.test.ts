import { spawnSync } from 'node:child_process';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, win32 } from 'node:path';
import { expect, it } from 'vitest';
import { issueCertificates } from '../../src/sandbox/intercept/authority.js';
import { clientVariables } from '../../src/sandbox/intercept/environment.js';
import { interceptedHosts } from '../../src/sandbox/intercept/index.js';
import { temporaryFolder } from '../support/cli.js';

const HOSTS = [...interceptedHosts().keys()];

function openssl(cwd: string, line: string) {
  const { stdout, stderr } = spawnSync('openssl', line.split(' '), { cwd, encoding: 'utf8' });
  return stdout + stderr;
}

it("vouches for providers' hosts and no other name or address, even with its key in hand", async () => {
  const home = temporaryFolder();
  writeFileSync(join(home, 'ca.pem'), (await issueCertificates(home, HOSTS)).authority);
  const { secret } = JSON.parse(readFileSync(join(home, 'intercept-key.json'), 'utf8'));
  writeFileSync(join(home, 'ca.key'), secret);
  const verdictOn = (subject: string, names?: string) => {
    const extension = names ? ` -addext subjectAltName=${names}` : '';
    openssl(
      home,
      `req -x509 -key ca.key -CA ca.pem -CAkey ca.key -out site.pem -subj /CN=${subject}${extension}`,
    );
    return openssl(home, 'verify -CAfile ca.pem site.pem');
  };
  expect(verdictOn('site', 'DNS:api.paystack.co')).toBe('site.pem: OK\n');
  for (const names of [
    'DNS:shop.test',
    'DNS:paystack.co',
    'DNS:myapi.paystack.co',
    'DNS:api.paystack.co,DNS:shop.test',
    'IP:127.0.0.1',
    'IP:::1',
  ])
    expect(verdictOn('site', names), names).toContain('subtree violation');
  expect(verdictOn('shop.test')).toContain('subtree violation');
});

it("keeps its key privately, so that a copy of an earlier run's certificate still serves", async () => {
  const home = temporaryFolder();
  writeFileSync(join(home, 'ca.pem'), (await issueCertificates(home, HOSTS)).authority);
  writeFileSync(join(home, 'site.pem'), (await issueCertificates(home, HOSTS)).cert);
  const strict = 'verify -x509_strict -purpose sslserver -verify_hostname api.0fee.dev';
  expect(openssl(home, `${strict} -CAfile ca.pem site.pem`)).toBe('site.pem: OK\n');
  const store = join(home, 'intercept-key.json');
  expect(statSync(store).mode & 0o777).toBe(0o600);
  expect(JSON.parse(readFileSync(store, 'utf8')).version).toBe(1);
});

it.each([
  ['{"version":2,"secret":"x"}', 'has format version 2'],
  ['{"version":1,"secret":"x"}', 'holds no usable key'],
])('refuses the store %s', async (stored, reason) => {
  const home = temporaryFolder();
  writeFileSync(join(home, 'intercept-key.json'), stored);
  await expect(issueCertificates(home, HOSTS)).rejects.toThrow(reason);
});

it("writes the variables with Windows' separators", () => {
  const folder = 'C:\\Users\\Aïcha Koné\\Temp';
  const settings = { folder, proxyUrl: 'http://127.0.0.1:1', hosts: HOSTS };
  expect(clientVariables({ ...settings, env: { PYTHONPATH: 'C:\\lib' } }, win32)).toMatchObject({
    NODE_OPTIONS: '--require "C:\\\\Users\\\\Aïcha Koné\\\\Temp\\\\preload.cjs"',
    PHP_INI_SCAN_DIR: `;${folder}`,
    PYTHONPATH: `${folder};C:\\lib`,
    SSL_CERT_FILE: `${folder}\\authorities.pem`,
  });
});

it('takes out of NO_PROXY only what could match a provider', () => {
  const NO_PROXY = '*, *.co,.paystack.co API.WAVE.COM.:443,stack.co,db.internal,10.0.0.0/8,::1';
  const settings = { env: { NO_PROXY }, folder: '/', proxyUrl: 'http://127.0.0.1:1', hosts: HOSTS };
  expect(clientVariables(settings).no_proxy).toBe('db.internal,10.0.0.0/8,::1,localhost,127.0.0.1');
});
