// @ts-nocheck: undici publishes no types for its inner files.
// Replaces `undici` in the bundles. Its index also loads fetch, caches and mocks, which takes
// about 70 ms of every start.
module.exports = {
  Pool: require('undici/lib/dispatcher/pool.js'),
  buildConnector: require('undici/lib/core/connect.js'),
};
