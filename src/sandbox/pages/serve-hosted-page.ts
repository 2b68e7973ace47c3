// The routes of a stand-in's hosted page: the page itself, and its `/state`.
import * as v from 'valibot';
import { isFinal } from '../../payments/statuses.js';
import { AMOUNT_PATTERN } from '../engine/amounts.js';
import type { ProviderAccount } from '../engine/provider-account.js';
import { ProviderError, RequestProblem } from '../engine/replies.js';
import { parseFields, text } from '../http/fields.js';
import { requireSameOrigin } from '../http/access.js';
import { HttpError } from '../http/http-error.js';
import { type RouteContext, readBody } from '../http/request-reply.js';
import { PRIVATE_HEADERS, pageResponse } from './document.js';
import {
  type CustomPage,
  FormFieldError,
  type HostedPage,
  type Page,
  type PageState,
} from './hosted-page.js';
import { answerPrompt, promptView } from './phone.js';
import type { FieldErrorReply, FormField, HostedAction, HostedView } from './protocol.js';

const FIELD_ERRORS = {
  empty: { en: 'Fill in this field.', fr: 'Remplissez ce champ.' },
  choice: { en: 'Choose one from the list.', fr: 'Choisissez dans la liste.' },
  amount: {
    en: 'Enter an amount in digits, such as 5000.',
    fr: 'Saisissez un montant en chiffres, comme 5000.',
  },
};

const CustomerAction: v.GenericSchema<HostedAction> = v.variant('type', [
  v.object({ type: v.literal('submit'), values: v.record(v.string(), text()) }),
  v.object({ type: v.picklist(['approve', 'decline', 'cancel']) }),
]);

/** One page of one payment. */
interface PageContext {
  account: ProviderAccount;
  page: HostedPage;
  id: string;
}

export async function serveHostedPage(
  c: RouteContext,
  { account, page: given, id }: Omit<PageContext, 'page'> & { page: Page },
  isState: boolean,
): Promise<Response> {
  const page = 'script' in given ? given : drawnByUs(given);
  const json = (body: object, status: number): Response =>
    Response.json(body, { status, headers: PRIVATE_HEADERS });
  if (c.req.method === 'POST') {
    requireSameOrigin(c);
    try {
      await page.act(id, await readBody(c), account);
    } catch (error) {
      if (error instanceof FormFieldError) {
        const { field, fieldError } = error;
        return json({ field, fieldError } satisfies FieldErrorReply, 400);
      }
      if (!(error instanceof RequestProblem || error instanceof ProviderError)) throw error;
      const movedOn = error instanceof RequestProblem && error.kind === 'wrong_state';
      throw new HttpError(movedOn ? 409 : 400, { detail: error.message });
    }
  }
  const view = account.atomically(() => page.show(id, account));
  if (isState) return view ? json(view, 200) : json({ detail: 'Payment not found' }, 404);
  const framed = page.framedWith !== undefined && c.req.query(page.framedWith) !== undefined;
  return pageResponse(page.script, view ?? null, { framed, postsToShop: page !== given });
}

/** Gives a page that a stand-in only describes the script, the view and the actions that all such share. */
function drawnByUs(page: HostedPage): CustomPage {
  return {
    ...page,
    script: 'hosted.js',
    show: (id, account) => viewOf({ account, page, id }),
    act(id, body, account) {
      const action = parseFields(CustomerAction, body);
      account.atomically(() => applyAction({ account, page, id }, action));
    },
  };
}

function applyAction({ account, page, id }: PageContext, action: HostedAction): void {
  const state = page.view(id, account);
  if (!state) return;
  const movedOn = new RequestProblem('wrong_state', 'The page has moved on.');
  if (isFinal(statusOf(state))) throw movedOn;
  if (action.type === 'submit') {
    if (!state.form || !page.submit) throw movedOn;
    const values = state.form.fields.map(
      (field) => [field.name, valueOf(field, action.values)] as const,
    );
    page.submit(id, Object.fromEntries(values), account);
  } else if (action.type !== 'cancel') answerPrompt(account, state.transaction, action.type);
  else if (page.cancel) page.cancel(id, account);
  else if (page.canCancel && state.transaction)
    account.change(state.transaction, { status: 'cancelled' });
}

function valueOf(field: FormField, values: Record<string, string>): string {
  const { name, options } = field;
  const value = (field.locked ? field.value : values[name])?.trim() ?? '';
  if (value === '') {
    if (field.optional) return value;
    throw new FormFieldError(name, FIELD_ERRORS.empty);
  }
  if (options && !options.some((option) => option.value === value))
    throw new FormFieldError(name, FIELD_ERRORS.choice);
  if (field.type !== 'amount') return value;
  // Three digits after the mark could be thousands, so they are refused with the rest.
  const amount = value.replace(/\s/g, '').replace(',', '.');
  if (AMOUNT_PATTERN.test(amount) && /[1-9]/.test(amount) && !/\.\d{3}/.test(amount)) return amount;
  throw new FormFieldError(name, FIELD_ERRORS.amount);
}

function statusOf({ endedAs, transaction }: PageState): HostedView['status'] {
  return endedAs ?? transaction?.status ?? 'pending';
}

function viewOf({ account, page, id }: PageContext): HostedView | undefined {
  const state = page.view(id, account);
  if (!state) return undefined;
  const { transaction, form, endedAs, returnTo, ...summary } = state;
  const status = statusOf(state);
  const ended = isFinal(status);
  return {
    ...summary,
    amount: summary.amount ?? transaction?.amount,
    currency: summary.currency ?? transaction?.currency,
    returnTo: ended && returnTo && /^https?:\/\//i.test(returnTo.url) ? returnTo : undefined,
    provider: account.standIn.title,
    step: ended ? 'result' : form ? 'form' : 'waiting',
    status,
    isPayout: transaction !== undefined && transaction.direction !== 'in',
    id: transaction?.id ?? null,
    reason: transaction?.reason ?? null,
    form: ended ? null : (form ?? null),
    prompt: transaction && !ended ? promptView(account.standIn, transaction) : null,
    canCancel: !ended && (page.canCancel === true || page.cancel !== undefined),
  };
}
