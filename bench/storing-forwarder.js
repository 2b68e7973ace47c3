// The yardstick for a forwarder that loses nothing: zerofee's three libraries and the same durable
// work. It commits each event before it is sent, and each answer before the next one goes.
import { writeSync } from 'node:fs';
import Database from 'libsql';
import { Client } from 'undici';
import { WebSocket } from 'ws';

/** @typedef {{ id: string, type: string, signature: string, body: Buffer }} StoredEvent */

const [api = '', target = ''] = process.argv.slice(2);
const { origin, pathname: path } = new URL(target);
const handler = new Client(origin);

const database = new Database(`events-${process.pid}.db`);
database.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
  CREATE TABLE events (id TEXT UNIQUE, type TEXT, received_at INTEGER, body BLOB);
  CREATE TABLE answers (event TEXT, answered_at INTEGER, status INTEGER)`);
const insertEvent = database.prepare('INSERT INTO events VALUES (?, ?, ?, ?)');
const insertAnswer = database.prepare('INSERT INTO answers VALUES (?, ?, ?)');

/** @type {StoredEvent[]} */
let arrived = [];
/** @type {Map<number, StoredEvent>} */
const waiting = new Map();
let [stored, answered] = [0, 0];

/** Takes all that one turn of the event loop brought, in one transaction. */
function storeArrivals() {
  const wasIdle = waiting.size === 0;
  database.exec('BEGIN');
  for (const event of arrived) {
    insertEvent.run([event.id, event.type, Date.now(), event.body]);
    waiting.set(stored++, event);
  }
  database.exec('COMMIT');
  arrived = [];
  if (wasIdle) deliver();
}

function deliver() {
  const event = waiting.get(answered);
  if (!event) return;
  const headers = ['Content-Type', 'application/json', 'X-ZeroFee-Signature', event.signature];
  let status = 0;
  handler.dispatch(
    { method: 'POST', path, headers, body: event.body },
    {
      onRequestStart: () => undefined,
      onResponseStart: (_, code) => void (status = code),
      onResponseEnd() {
        insertAnswer.run([event.id, Date.now(), status]);
        waiting.delete(answered++);
        deliver();
        writeSync(1, `${event.type} ${status}\n`);
      },
      onResponseError(_, error) {
        throw error;
      },
    },
  );
}

new WebSocket(api.replace(/^http/, 'ws'))
  .on('open', () => writeSync(1, 'Ready!\n'))
  .on('message', (frame) => {
    if (!Buffer.isBuffer(frame)) return;
    const { id, type, signature } = JSON.parse(frame.toString());
    const body = frame.subarray(frame.indexOf('"data":') + 7, frame.lastIndexOf(',"signature"'));
    if (arrived.push({ id, type, signature, body }) === 1) setImmediate(storeArrivals);
  });
