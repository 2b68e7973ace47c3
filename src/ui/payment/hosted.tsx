// A provider's page, as its stand-in describes it.
import type { VNode } from 'preact';
import { useContext, useEffect } from 'preact/hooks';
import type {
  FieldErrorReply,
  HostedAction,
  HostedView,
  PageForm,
  ShopReturn,
} from '../../sandbox/pages/protocol.js';
import type { Fact, Parent } from '../components.js';
import { IDLE_POLL_MS, type Live, POLL_MS, RETURN_AFTER_MS, showPage } from './live-page.js';
import {
  Action,
  Field,
  Form,
  LanguageContext,
  Result,
  Summary,
  TestPhone,
  Waiting,
  useWords,
} from './steps.js';

type Page = Live<HostedView, HostedAction>;

showPage({
  viewField: 'step',
  Content: HostedPage,
  languageOf: ({ language }) => language,
  stateOf: ({ status, step, form, prompt }) =>
    JSON.stringify([step, step === 'result' && status, form, prompt]),
  pollDelayMs({ step, prompt }) {
    if (step === 'result') return undefined;
    return step === 'form' && !prompt ? IDLE_POLL_MS : POLL_MS;
  },
});

function HostedPage(page: Page): VNode {
  const words = useWords();
  const { view, act } = page;
  const answer = (type: 'approve' | 'decline'): unknown => act({ type });
  return (
    <>
      <div class="card">
        <p class="stand-in">{words.standInFor(view.provider)}</p>
        <Summary {...view} />
        <Step {...page} />
      </div>
      {!view.isPayout && <TestPhone requests={view.prompt ? [{ ...view.prompt, answer }] : []} />}
    </>
  );
}

function Step(page: Page): VNode {
  const words = useWords();
  const { status, form, prompt, canCancel, isPayout, returnTo, reason, id } = page.view;
  // The page redirects only if the payment ends while it is open. Otherwise Back would bounce.
  const isReturning = page.hasChanged && status === 'completed' && returnTo !== undefined;
  useEffect(() => {
    if (isReturning) setTimeout(() => goBack(returnTo), RETURN_AFTER_MS);
  }, [isReturning]);

  if (status === 'pending' || status === 'processing') {
    const label = isPayout ? words.cancelPayout : words.cancel;
    const cancel = canCancel && <Action kind="quiet" label={label} run={() => leave(page)} />;
    if (form) return <FormStep {...page} form={form} children={cancel} />;
    const [title, detail] = prompt
      ? [words.prompt, words.promptDetail(prompt.sender, prompt.phone)]
      : [words.working, words.workingDetail];
    return (
      <Waiting title={title} detail={detail} forApproval={prompt !== null} children={cancel} />
    );
  }
  const [title = '', detail] = (isPayout ? words.payoutResults : words.results)[status];
  const facts: Fact[] = [
    [words.reason, reason],
    [words.paymentId, id],
  ];
  return (
    <Result status={status} title={title} detail={detail} facts={facts}>
      {returnTo && <Action kind="primary" label={words.back} run={() => goBack(returnTo)} />}
      <p class="note">{isReturning ? words.returning : !returnTo && words.mayClose}</p>
    </Result>
  );
}

/** The server checks what is typed into the form. */
function FormStep({ view, act, form, children }: Page & Parent & { form: PageForm }): VNode {
  const words = useWords();
  const language = useContext(LanguageContext);
  const { amount, currency } = view;
  const pay = words.pay(amount && currency ? words.money(amount, currency) : '').trim();
  const submit = async (values: Record<string, string>): Promise<FieldErrorReply | undefined> => {
    const reply = await act({ type: 'submit', values });
    if (reply?.kind !== 'fieldError' || !isFieldError(reply.body)) return undefined;
    const { field, fieldError } = reply.body;
    const faulty = form.fields.find(({ name }) => name === field) ?? form.fields[0];
    return faulty && { field: faulty.name, fieldError };
  };
  return (
    <Form
      title={form.title?.[language] ?? words.choose}
      detail={form.note?.[language]}
      submit={submit}
    >
      {form.fields.map(
        ({ name, label, type = 'text', options, value, example, optional, locked }) => (
          <Field
            key={name}
            id={name}
            label={label[language] + (optional ? ` (${words.optional})` : '')}
            initial={value}
            locked={locked}
            options={options?.map(({ value: choice, label: text }) => [
              choice,
              typeof text === 'string' ? text : text[language],
            ])}
            input={{
              inputMode: type === 'amount' ? 'decimal' : type,
              required: !optional,
              maxLength: 255,
              placeholder: example,
            }}
          />
        ),
      )}
      <button class="primary">{form.button?.[language] ?? pay}</button>
      {children}
    </Form>
  );
}

async function leave({ act }: Page): Promise<void> {
  const reply = await act({ type: 'cancel' });
  const view = reply?.kind === 'view' ? reply.view : null;
  if (view?.status === 'cancelled' && view.returnTo) goBack(view.returnTo);
}

function isFieldError(reply: object): reply is FieldErrorReply {
  return 'fieldError' in reply;
}

function goBack({ url, fields }: ShopReturn): void {
  if (!fields) return location.replace(url);
  const form = Object.assign(document.createElement('form'), { method: 'post', action: url });
  for (const [name, value] of Object.entries(fields))
    form.append(Object.assign(document.createElement('input'), { type: 'hidden', name, value }));
  document.body.appendChild(form).submit();
}
