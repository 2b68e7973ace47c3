// @ts-nocheck: undici publishes no types for its inner files.
// Puts off loading undici's HTTP/2 client until it is first used, because node:http2 is slow to load.
module.exports = (...args) => require('undici/lib/dispatcher/client-h2.js')(...args);
