// @ts-nocheck: undici publishes no types for its inner files.
// Replaces `undici` in the bundles. Its index also loads fetch, caches and mocks, which takes
// about 70 ms of every start.
module.exports = {
  Client: require('undici/lib/dispatcher/client.js'),
  buildConnector: require('undici/lib/core/connect.js'),
};
