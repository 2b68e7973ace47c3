import { createPublicKey } from 'node:crypto';
import type { StandIn } from './stand-in.js';

export type StandInList = Readonly<Record<string, () => Promise<{ standIn: StandIn }>>>;

interface KeyPair {
  privateKey: string;
  publicKey: string;
}

/** Loads each stand-in when it is first needed, so that none adds to the sandbox's start. */
export class StandInLoader {
  readonly names: readonly string[];
  readonly #loaded = new Map<string, StandIn>();
  #keyPair: KeyPair | undefined;

  constructor(
    private readonly list: StandInList,
    private readonly readPrivateKey: () => Promise<string>,
  ) {
    this.names = Object.keys(list);
  }

  async load(name: string): Promise<StandIn> {
    const known = this.#loaded.get(name);
    if (known) return known;
    const loader = this.names.includes(name) ? this.list[name] : undefined;
    if (!loader) throw new Error(`There is no stand-in named ${name}.`);
    const { standIn } = await loader();
    if (standIn.usesKeyPair && !this.#keyPair) {
      const privateKey = await this.readPrivateKey();
      const publicKey = createPublicKey(privateKey).export({ type: 'spki', format: 'pem' });
      this.#keyPair ??= { privateKey, publicKey: publicKey.toString() };
    }
    this.#loaded.set(name, standIn);
    return standIn;
  }

  /** Returns a stand-in that `load` has loaded, for code that can't wait. */
  loaded(name: string): StandIn {
    const standIn = this.#loaded.get(name);
    if (!standIn) throw new Error(`The stand-in for ${name} is not loaded.`);
    return standIn;
  }

  get keyPair(): KeyPair {
    if (!this.#keyPair) throw new Error('Only a stand-in that sets usesKeyPair has a key pair.');
    return this.#keyPair;
  }
}
