import type { Settings } from '../../config/settings.js';
import { ApiCommand, type ApiConnection } from '../api-command.js';
import type { CommandContext } from '../context.js';

/** Gives a command's settings and connections to the code that it calls. Each function does its work only when called. */
export interface CommandServices {
  context: CommandContext;
  home: string | undefined;
  settings: Settings;
  connect: () => Promise<ApiConnection>;
  /** Joins the sandbox as --local would, whether or not that flag was given. */
  connectToSandbox: () => Promise<ApiConnection>;
  /** Returns the webhook secret that is set, or else the local secret. */
  signingSecret: () => Promise<string>;
}

/** A command that sends events to a handler, or works on what was sent. */
export abstract class ForwardingCommand extends ApiCommand {
  protected get services(): CommandServices {
    const { context, home, settings } = this;
    return {
      context,
      home,
      settings,
      connect: () => this.connection(),
      connectToSandbox: () => {
        this.sharedFlags.local = true;
        return this.connection();
      },
      signingSecret: () => this.signingSecret(),
    };
  }
}
