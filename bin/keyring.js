// Makes one call to the system's keyring, for src/platform/keyring.ts. It has a process of its own,
// because a native call that hangs can't be stopped, and would keep zerofee from exiting. The secret
// travels on pipes, where `ps` doesn't show it.
'use strict';

const { readFileSync } = require('node:fs');

const { service, name, action, secret } = JSON.parse(readFileSync(0, 'utf8'));
try {
  const { Entry } = require('@napi-rs/keyring');
  // Without `secret-service`, Linux would fall back to a store that a reboot empties.
  const entry = new Entry(service, name, { linux: { store: 'secret-service' } });
  if (action === 'write') entry.setPassword(secret);
  if (action === 'remove') entry.deleteCredential();
  console.log(JSON.stringify({ secret: action === 'remove' ? null : entry.getPassword() }));
} catch (error) {
  if (!(error instanceof Error)) throw error;
  const isMissing = 'code' in error && error.code === 'MODULE_NOT_FOUND';
  const problem = isMissing
    ? 'the optional package @napi-rs/keyring is not installed'
    : error.message.split('\n')[0];
  console.log(JSON.stringify({ problem }));
}
