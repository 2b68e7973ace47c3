import type { Interfaces } from '@oclif/core';
import type { HandlerOptions } from '../actions/handler-connection.js';
import { type Target, printableTarget } from '../http/target.js';
import { isLoopback } from '../platform/hosts.js';
import { zerofee } from '../providers/zerofee/webhook.js';
import { ApiCommand } from './api-command.js';
import type { handlerFlags } from './handler-flags.js';
import { senderOptions } from './sending-flags.js';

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
