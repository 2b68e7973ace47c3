// Checks a stand-in's callbacks against the code that reads real ones.
import { expect } from 'vitest';
import type { HttpMessage } from '../../src/http/event.js';
import { isAuthentic, recognise } from '../../src/providers/incoming.js';
import { STAND_INS } from '../../src/providers/index.js';
import type { Received } from '../support/handler.js';
import { isGenuine } from '../support/verifiers.js';
import type { StandInApi } from './harness.js';

export function asMessage({ method, url, headers, bytes }: Received): HttpMessage {
  const [path, query = ''] = url.split(/(?=\?)/);
  const pairs = Object.entries(headers).map(([name, value]) => [name, String(value)] as const);
  return { method, path, query, headers: pairs, body: bytes };
}

/** Expects each callback so far to be recognised as its event's type, and returns the types. */
export async function recognisedTypes(api: StandInApi) {
  await api.settled();
  const types = await api.sandbox.eventTypes();
  const recognised = api.handler.requests.map((request) => recognise(asMessage(request)).type);
  // Callbacks for different URLs may arrive in any order.
  expect(recognised.toSorted()).toEqual(types.toSorted());
  return types.map((type) => type.slice(api.provider.length + 1));
}

/** Triggers each of the stand-in's types, and expects each to arrive and be recognised. */
export async function expectTriggersRecognised(api: StandInApi) {
  const { provider } = api;
  const { triggerTypes } = (await STAND_INS[provider]()).standIn;
  for (const type of triggerTypes) await api.sandbox.control('trigger', { provider, type });
  expect(await recognisedTypes(api)).toEqual(triggerTypes);
}

/**
 * Checks that each callback so far is recognised as the type that the stand-in gave it, and verifies
 * with this key alone. Returns those types, without the provider's name. Probes are left out.
 */
export async function verifiedTypes(api: StandInApi, key: string) {
  await api.settled();
  const types: string[] = [];
  for (const request of api.handler.requests.filter(({ method }) => method !== 'GET')) {
    const message = asMessage(request);
    const { provider, type } = recognise(message);
    const verdicts = [key, 'another-key'].map((each) =>
      isAuthentic(provider!, message, each, Date.now()),
    );
    expect(verdicts, type).toEqual([true, false]);
    expect(await isGenuine(api.provider, request, key), type).toBe(true);
    types.push(type);
  }
  const sent = await api.sandbox.eventTypes();
  expect(types).toEqual(sent.filter((type) => !type.endsWith('.probe')));
  return types.map((type) => type.slice(api.provider.length + 1));
}
