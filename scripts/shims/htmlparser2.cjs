// @ts-nocheck: htmlparser2 exports none of its inner files.
// Puts off loading the parser, with its table of entities, until a handler answers with a page.
module.exports = {
  get Parser() {
    return require('../../node_modules/htmlparser2/dist/esm/Parser.js').Parser;
  },
};
