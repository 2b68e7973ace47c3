import type { ApiClient } from '../api/client.js';
import { UsageError } from '../platform/errors.js';
import type { Provider } from '../providers/provider.js';
import type { CallbackRecipe } from '../providers/samples/callback.js';
import { callControl } from '../sandbox/controls/client.js';
import type { TriggerResult } from '../sandbox/controls/schemas.js';

interface StandInTriggerOptions {
  provider: Provider;
  recipe: CallbackRecipe;
  times: number;
  /** Connects to the sandbox. It is called only after the other options have been checked. */
  sandbox: () => Promise<ApiClient>;
}

/**
 * Makes real transactions in the sandbox, each in the state that sends this callback. A handler that
 * asks the provider's API about one then finds it.
 */
export async function* makeTransactions(
  options: StandInTriggerOptions,
): AsyncGenerator<TriggerResult> {
  const { provider, recipe, times } = options;
  const hint = 'Send the callback straight to your handler with --forward-to.';
  if (!provider.api) {
    throw new UsageError(`The sandbox has no stand-in for ${provider.title}.`, hint);
  }
  if (recipe.from || recipe.assignments.length > 0) {
    const message = `The sandbox makes ${provider.title}'s callback itself, so --set and --from can't change it.`;
    throw new UsageError(message, hint);
  }
  const client = await options.sandbox();
  for (let made = 0; made < times; made++)
    yield await callControl(client, 'trigger', { provider: provider.name, type: recipe.type });
}
