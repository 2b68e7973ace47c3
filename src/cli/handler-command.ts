// The flags and the base of the commands that call a handler as a provider would.
import { Flags, type Interfaces } from '@oclif/core';
import type { HandlerOptions } from '../actions/trigger.js';
import { type Target, printableTarget } from '../http/target.js';
import { isLoopback } from '../platform/hosts.js';
import { PROVIDERS, findProvider } from '../providers/index.js';
import { SIGNATURE_FORMATS } from '../providers/provider.js';
import { parseAssignment } from '../providers/samples/assignments.js';
import { zerofee } from '../providers/zerofee/webhook.js';
import { ApiCommand } from './api-command.js';
import { parsedFlag, yes } from './flags.js';
import { headerFlag, senderOptions, sendingFlags, targetFlag } from './sending-flags.js';

const provider = parsedFlag(findProvider)({
  helpValue: '<name>',
  summary: `Use this provider's format: ${PROVIDERS.map(({ name }) => name).join(', ')}. The default is zerofee.`,
});

export const signatureFormat = Flags.option({ options: SIGNATURE_FORMATS })({
  summary:
    "How pawaPay's signature is written: der as in its docs (the default), or raw as in RFC 9421.",
});

export const assignmentFlag = parsedFlag(parseAssignment, '<path>=<value>');

export const handlerFlags = { provider, 'signature-format': signatureFormat, ...sendingFlags, yes };

/** These describe the request that `webhooks sign` and `webhooks verify` work on. */
export const requestFlags = {
  provider,
  header: headerFlag({
    char: 'H',
    multiple: true,
    summary: 'A header that the signature covers or needs.',
  }),
  url: targetFlag({ summary: "The request's URL. pawaPay's signature covers its host and path." }),
  method: Flags.option({ options: ['POST', 'PUT', 'PATCH'] as const })({
    summary: "The request's method, for pawaPay's signature. POST by default.",
  }),
};

/** Lets a script add --local to every command, even one that never calls the API. */
export const ignoredLocalFlag = Flags.boolean({
  helpGroup: 'GLOBAL',
  summary: 'Changes nothing: this command needs no account and no network.',
});

/** A command that calls a handler as a provider would. */
export abstract class HandlerCommand extends ApiCommand {
  protected handlerOptions(
    flags: Interfaces.InferredFlags<typeof handlerFlags>,
    target: Target,
  ): HandlerOptions {
    return {
      ...senderOptions(flags),
      target,
      provider: flags.provider ?? zerofee,
      signatureFormat: flags['signature-format'],
      home: this.home,
      proxies: this.proxies,
      signal: this.signal,
      secret: () => this.signingSecret(),
    };
  }

  protected async confirmIfRemote(
    target: Target,
    question: string,
    approved: boolean,
  ): Promise<void> {
    if (isLoopback(new URL(target.origin).hostname)) return;
    await this.confirm(
      `${printableTarget(target.url)} is on another machine. ${question}`,
      approved,
    );
  }
}
