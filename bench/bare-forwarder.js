// The yardstick for forwarding: zerofee's two libraries and nothing else. It posts each frame as it
// came, in order, and doesn't parse, store, sign or print it.
import { Pool } from 'undici';
import { WebSocket } from 'ws';

const [api = '', target = ''] = process.argv.slice(2);
const { origin, pathname: path } = new URL(target);
const pool = new Pool(origin, { headersTimeout: 0, bodyTimeout: 0 });
const headers = ['Content-Type', 'application/json'];

/** @type {Buffer[]} */
const frames = [];
let answered = 0;

function sendNext() {
  pool.dispatch(
    { method: 'POST', path, headers, body: frames[answered] },
    {
      onRequestStart: () => undefined,
      onResponseEnd() {
        if (++answered < frames.length) queueMicrotask(sendNext);
      },
      onResponseError(_, error) {
        throw error;
      },
    },
  );
}

new WebSocket(api.replace(/^http/, 'ws'), { skipUTF8Validation: true })
  .on('open', () => console.log('Ready!'))
  .on('message', (frame) => {
    if (Buffer.isBuffer(frame) && frames.push(frame) === answered + 1) sendNext();
  });
