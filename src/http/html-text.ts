// Takes the readable text out of an HTML page, in one pass. The result is for display as plain text.

/** What these elements hold is not text for a reader. */
const HIDDEN_ELEMENTS = new Set(['script', 'style', 'svg', 'template']);
/** These sit inside a line of text, so they don't separate two words. */
const INLINE_ELEMENTS = new Set(['a', 'b', 'code', 'em', 'i', 'small', 'span', 'strong', 'u']);
const ENTITIES = new Map(
  Object.entries({
    amp: '&',
    lt: '<',
    gt: '>',
    quot: '"',
    apos: "'",
    nbsp: ' ',
    lsquo: '‘',
    rsquo: '’',
    ldquo: '“',
    rdquo: '”',
    laquo: '«',
    raquo: '»',
    ndash: '–',
    mdash: '—',
    hellip: '…',
  }),
);
/** An entity such as `&eacute;` is a letter and the name of one of these combining marks. */
const ACCENTS = new Map(
  Object.entries({
    acute: '\u0301',
    grave: '\u0300',
    circ: '\u0302',
    tilde: '\u0303',
    uml: '\u0308',
    cedil: '\u0327',
  }),
);

export function readHtml(html: string): { title: string; text: string } {
  const tagStart = /<(?:!--|[!?]|(\/?)([a-z][a-z\d-]*))/gi;
  let title: string | undefined;
  let text = '';
  let at = 0;
  /** Moves past the next match, or to the end of the page, and returns what lay before it. */
  const readUntil = (end: RegExp): string => {
    end.lastIndex = at;
    const found = end.exec(html);
    const before = html.slice(at, found?.index);
    at = found ? end.lastIndex : html.length;
    return before;
  };

  for (let tag = tagStart.exec(html); tag; tag = tagStart.exec(html)) {
    const name = tag[2]?.toLowerCase() ?? '';
    text += html.slice(at, tag.index) + (INLINE_ELEMENTS.has(name) ? '' : ' ');
    at = tagStart.lastIndex;
    const attributes = readUntil(tag[0] === '<!--' ? /-->/g : />/g);
    const opens = tag[1] === '' && !attributes.endsWith('/');
    if (opens && (name === 'title' || HIDDEN_ELEMENTS.has(name))) {
      const content = readUntil(new RegExp(`</${name}\\s{0,9}>`, 'gi'));
      if (name === 'title') title ??= content;
    }
    tagStart.lastIndex = at;
  }
  return { title: plainText(title ?? ''), text: plainText(text + html.slice(at)) };
}

function plainText(text: string): string {
  return text
    .replace(/&(#?\w{1,8});/g, (whole, name: string) => decodeEntity(name) ?? whole)
    .replace(/\s+/g, ' ')
    .trim();
}

function decodeEntity(name: string): string | undefined {
  if (name.startsWith('#')) {
    const code = /^#(\d+|x[\da-f]+)$/i.test(name) ? Number(name.replace('#', '0')) : 0;
    return code > 0 && code <= 0x10ffff ? String.fromCodePoint(code) : undefined;
  }
  const accent = ACCENTS.get(name.slice(1));
  return accent === undefined ? ENTITIES.get(name) : (name.charAt(0) + accent).normalize();
}
