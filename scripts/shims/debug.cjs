// Replaces `debug` in the bundles. With DEBUG=* set for some other program, oclif would log
// the command line and the proxy agent its URL, keys and passwords included.

/** @returns {(() => void) & { enabled: boolean, extend: typeof createDebug }} */
function createDebug() {
  return Object.assign(() => {}, { enabled: false, extend: createDebug });
}

module.exports = Object.assign(createDebug, { enabled: () => false, enable: () => {} });
