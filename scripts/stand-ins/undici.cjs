// @ts-nocheck: undici publishes no types for its inner files.
// Stands in for `undici` in the bundles. Its index also loads fetch, caches and mocks, which takes
// about 70 ms of every start.
module.exports = {
  Pool: require('undici/lib/dispatcher/pool.js'),
  ProxyAgent: require('undici/lib/dispatcher/proxy-agent.js'),
};
require('undici/lib/dispatcher/dispatcher.js').prototype.connect = require('undici/lib/api/api-connect.js');
