// What the wallet asks of pawaPay. Only the base URL differs from production.
import { createHash, verify } from 'node:crypto';

const TIMEOUT_MS = 10_000;

/** @typedef {'deposit' | 'payout'} Kind */

export class PawaPay {
  /** @type {Map<string, string>} */
  #publicKeys = new Map();

  /** @param {string} baseUrl @param {string} token */
  constructor(baseUrl, token) {
    this.baseUrl = baseUrl;
    this.token = token;
  }

  /**
   * Returns the code of pawaPay's refusal, or nothing if it took the request. It throws when the
   * outcome is unknown, and the deposit or payout may then exist all the same.
   * @param {Kind} kind @param {string} id @param {string} amount @param {string} phoneNumber
   * @returns {Promise<string | undefined>}
   */
  async start(kind, id, amount, phoneNumber) {
    const party = { type: 'MMO', accountDetails: { phoneNumber, provider: 'MTN_MOMO_RWA' } };
    const fields =
      kind === 'deposit' ? { depositId: id, payer: party } : { payoutId: id, recipient: party };
    const reply = await this.#call(`/v2/${kind}s`, { ...fields, amount, currency: 'RWF' });
    // Most refusals come inside a 200.
    if (reply.status === 'ACCEPTED' || reply.status === 'DUPLICATE_IGNORED') return undefined;
    if (reply.status === 'REJECTED') return reply.failureReason.failureCode;
    throw new Error(`pawaPay answered ${JSON.stringify(reply)}`);
  }

  /**
   * Returns nothing only when pawaPay says that it has no such deposit or payout.
   * @param {Kind} kind @param {string} id
   * @returns {Promise<{ status: string, failureReason?: { failureCode: string } } | undefined>}
   */
  async find(kind, id) {
    const reply = await this.#call(`/v2/${kind}s/${id}`);
    if (reply.status === 'FOUND' || reply.status === 'NOT_FOUND') return reply.data;
    throw new Error(`pawaPay answered ${JSON.stringify(reply)}`);
  }

  /** @returns {Promise<unknown>} */
  balances() {
    return this.#call('/v2/wallet-balances');
  }

  /**
   * Checks a callback's signature (RFC 9421) against pawaPay's public key.
   * @param {import('node:http').IncomingMessage} request
   * @param {Buffer} body
   * @returns {Promise<boolean>}
   */
  async isGenuine({ method, url = '', headers }, body) {
    const digest = `sha-512=:${createHash('sha512').update(body).digest('base64')}:`;
    const [, parameters = '', covered = ''] =
      /^sig-pp=(\((.*?)\).*)$/.exec(String(headers['signature-input'])) ?? [];
    const names = covered.replaceAll('"', '').split(' ');
    const expires = Number(/;expires=(\d+)/.exec(parameters)?.[1]);
    if (headers['content-digest'] !== digest || !names.includes('content-digest')) return false;
    if (!(expires * 1000 > Date.now())) return false;

    /** @type {Record<string, unknown>} */
    const parts = {
      ...headers,
      '@method': method,
      '@authority': headers.host,
      '@path': url.split('?')[0],
    };
    const lines = [
      ...names.map((name) => `"${name}": ${parts[name]}`),
      `"@signature-params": ${parameters}`,
    ];
    const signature = /^sig-pp=:(.*):$/.exec(String(headers.signature))?.[1] ?? '';
    const key = await this.#publicKey(/;keyid="(.*?)"/.exec(parameters)?.[1] ?? '');
    return (
      key !== undefined &&
      verify('sha256', Buffer.from(lines.join('\n')), key, Buffer.from(signature, 'base64'))
    );
  }

  /** @param {string} id */
  async #publicKey(id) {
    if (!this.#publicKeys.has(id))
      for (const each of await this.#call('/v2/public-key/http'))
        this.#publicKeys.set(each.id, each.key);
    return this.#publicKeys.get(id);
  }

  /** @param {string} path @param {object} [body] */
  async #call(path, body) {
    const response = await fetch(this.baseUrl + path, {
      method: body ? 'POST' : 'GET',
      headers: { Authorization: `Bearer ${this.token}`, 'Content-Type': 'application/json' },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const text = await response.text();
    if (response.status >= 500) throw new Error(`pawaPay answered ${response.status}: ${text}`);
    return JSON.parse(text);
  }
}
