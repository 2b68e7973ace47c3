// Replaces undici's fetch code, which it loads only to send a FormData body.
module.exports = {
  extractBody() {
    throw new Error('This build of undici cannot send FormData. Pass the body as bytes.');
  },
};
