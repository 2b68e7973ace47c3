import { build } from 'esbuild';
import { describe, expect, it } from 'vitest';
import { vendorFiles } from '../../scripts/build-cli.js';
import { checkShims } from '../../scripts/shims.js';

describe('a package that is bundled with only some of its exports', () => {
  const bundleImportOf = (name: string) =>
    build({
      stdin: { contents: `import { ${name} } from 'libphonenumber-js/min'; console.log(${name});` },
      bundle: true,
      write: false,
      format: 'cjs',
      logLevel: 'silent',
      plugins: [vendorFiles(() => undefined)],
    });

  it('is loaded from its own file', async () => {
    const { outputFiles } = await bundleImportOf('isSupportedCountry');
    expect(outputFiles[0]?.text).toContain('require("./vendor/libphonenumber-js-min.cjs")');
  });

  it('fails the build when an import asks for a name that was left out', async () => {
    await expect(bundleImportOf('getCountries')).rejects.toThrow(
      /No matching export.*getCountries/,
    );
  });
});

describe('the check of the shims', () => {
  const shims = ['debug', 'htmlparser2', 'undici', 'undici-form-data', 'undici-http2'].map(
    (name) => `scripts/shims/${name}.cjs`,
  );

  it('passes when each is in the bundle and its packages are pinned', () => {
    expect(() => checkShims(shims)).not.toThrow();
  });

  it.each(shims)('fails when %s replaces nothing', (unused) => {
    expect(() => checkShims(shims.filter((file) => file !== unused))).toThrow(
      `${unused} no longer replaces anything.`,
    );
  });

  it('fails when the original is bundled too', () => {
    expect(() => checkShims([...shims, 'node_modules/undici/index.js'])).toThrow(
      'undici/index.js was bundled',
    );
  });
});
