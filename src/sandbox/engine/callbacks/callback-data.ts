// The `data` of a stand-in's callback on the account's stream. It holds no signature or secret.
import * as v from 'valibot';

export const CALLBACK_OBJECT = 'sandbox_callback';

export const HeaderList = v.array(v.tuple([v.string(), v.string()]));

export const CallbackData = v.object({
  object: v.literal(CALLBACK_OBJECT),
  provider: v.string(),
  /** The id of the transaction. */
  reference: v.nullable(v.string()),
  sent_by: v.picklist(['listener', 'sandbox']),
  /** Names the claims whose listeners must leave `url` to a newer listener, so that it is called once. */
  older_claims: v.optional(v.array(v.string())),
  /** The URL has no user name or password. */
  url: v.nullable(v.string()),
  method: v.string(),
  headers: HeaderList,
  body: v.string(),
});
export type CallbackData = v.InferOutput<typeof CallbackData>;

export function callbackDataOf(event: { body: string }): CallbackData {
  return v.parse(CallbackData, JSON.parse(event.body));
}
