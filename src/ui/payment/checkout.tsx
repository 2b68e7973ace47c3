// 0fee's checkout page, alone or inside the widget.
import type { VNode } from 'preact';
import { useContext, useEffect, useState } from 'preact/hooks';
import {
  type CheckoutAction,
  type CheckoutView,
  MAX_NAME_LENGTH,
} from '../../providers/zerofee/api/checkout/protocol.js';
import type { FieldErrorReply } from '../../sandbox/pages/protocol.js';
import { type Fact, Icon } from '../components.js';
import { connectToEmbedder } from './embedder.js';
import {
  IDLE_POLL_MS,
  type Live,
  POLL_MS,
  RETURN_AFTER_MS,
  focusStep,
  showPage,
} from './live-page.js';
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
import { WORDING, type Wording } from './wording.js';

type Page = Live<CheckoutView, CheckoutAction>;

const CODE_DIGITS = 6;
/** Each has a coloured initial, since the operators' logos are not ours to ship. */
const BRANDS = new Map([
  ['orange', { name: 'Orange Money', background: '#ff8a1f', color: '#1f1000' }],
  ['mtn', { name: 'MTN MoMo', background: '#ffcc00', color: '#241c00' }],
  ['wave', { name: 'Wave', background: '#4fd2ff', color: '#002733' }],
  ['moov', { name: 'Moov Money', background: '#0a66b7', color: '#fff' }],
  ['paypal', { name: 'PayPal', background: '#1b2f7a', color: '#fff' }],
]);

const sendToWidget = connectToEmbedder();
const close = sendToWidget && ((): void => sendToWidget({ type: 'close' }));
/** These outlive the form, for a customer who tries again. */
const last: { id?: string; method?: string } = {};

showPage({
  viewField: 'step',
  Content: CheckoutPage,
  close,
  onState,
  stateOf: ({ id, step }) => `${id} ${step}`,
  pollDelayMs({ step }) {
    if (step === 'result') return undefined;
    return step === 'choose' ? IDLE_POLL_MS : POLL_MS;
  },
});
sendToWidget?.({ type: 'ready' });
if (sendToWidget) addEventListener('focus', focusStep, { once: true });

function onState(view: CheckoutView | null): void {
  if (!view) return sendToWidget?.({ type: 'missing' });
  const { id, status, amount, currency, reference } = view;
  if (id !== (last.id ?? id)) {
    // The customer has tried again, so the page takes the new payment's address.
    history.replaceState(null, '', id + location.search);
    sendToWidget?.({ type: 'retry', url: location.origin + location.pathname });
  }
  last.id = id;
  const payment = { id, status, amount, currency, payment_reference: reference };
  if (view.step === 'result') sendToWidget?.({ type: 'result', payment });
}

function leave({ returnUrl }: CheckoutView): void {
  if (close) close();
  else if (returnUrl !== null) location.replace(returnUrl);
}

function CheckoutPage(page: Page): VNode {
  const { view, act } = page;
  const Step = {
    choose: ChooseStep,
    code: CodeStep,
    prompt: WaitingStep,
    redirect: WaitingStep,
    result: ResultStep,
  }[view.step];
  const request = {
    ...view,
    key: view.id,
    sender: view.method && <Method method={view.method} />,
    answer: (type: 'approve' | 'decline') => act({ type }),
  };
  return (
    <>
      <div class="card">
        <Summary {...view} />
        <Step key={view.id} {...page} />
      </div>
      <TestPhone requests={view.step === 'choose' || view.step === 'result' ? [] : [request]} />
    </>
  );
}

function Cancel({ act }: Page): VNode {
  const cancel = async (): Promise<void> => {
    const reply = await act({ type: 'cancel' });
    if (reply?.kind === 'view' && reply.view?.status === 'cancelled') leave(reply.view);
  };
  return <Action kind="quiet" label={useWords().cancel} run={cancel} />;
}

/** Asks for a name, a country, a method and, for mobile money, a phone number. */
function ChooseStep(page: Page): VNode {
  const { view, act } = page;
  const words = useWords();
  const language = useContext(LanguageContext);
  const [countryCode, setCountryCode] = useState(view.country ?? '');
  const [chosen, choose] = useState(last.method);
  const country = view.countries.find(({ code }) => code === countryCode);
  const offered = [...(country?.methods ?? []), ...view.worldwideMethods];
  const method = offered.find((each) => each === chosen) ?? offered[0] ?? '';
  const needsPhone = !view.worldwideMethods.includes(method);
  const names = new Intl.DisplayNames(language, { type: 'region' });
  const countries = view.countries
    .map(({ code }) => [code, names.of(code) ?? code] as const)
    .sort(([, a], [, b]) => a.localeCompare(b, language));
  if (view.worldwideMethods.length > 0) countries.push(['', words.otherCountry]);

  const submit = async ({ name = '', phone = '' }): Promise<FieldErrorReply | undefined> => {
    const badPhone = wrong('phone', (each) => each.badPhone(country?.exampleNumber ?? ''));
    if (!name.trim()) return wrong('name', (each) => each.noName);
    if (needsPhone && !phone.trim()) return badPhone;
    last.method = method;
    const reply = await act({ type: 'pay', name, method, ...(needsPhone && { phone }) });
    return reply?.kind === 'fieldError' ? badPhone : undefined;
  };
  return (
    <Form title={words.choose} submit={submit}>
      <div class="pair">
        <Field
          id="name"
          label={words.name}
          initial={view.name}
          input={{ autocomplete: 'name', maxLength: MAX_NAME_LENGTH }}
        />
        <Field
          id="country"
          label={words.country}
          initial={countryCode}
          options={countries}
          onChoose={setCountryCode}
        />
      </div>
      <fieldset class="field">
        <legend>{words.method}</legend>
        <div class="methods">
          {offered.map((each) => (
            <label key={each} class="method">
              <input
                type="radio"
                name="method"
                value={each}
                checked={each === method}
                onChange={() => choose(each)}
              />
              <Method method={each} />
            </label>
          ))}
        </div>
      </fieldset>
      <Field
        id="phone"
        label={words.phone}
        hidden={!needsPhone}
        prefix={country && `+${country.diallingCode}`}
        initial={spacedPhone(view)?.replace(/^\+\d+\u00a0/, '')}
        input={{
          type: 'tel',
          autocomplete: 'tel-national',
          maxLength: 32,
          placeholder: country?.exampleNumber,
        }}
      />
      <button class="primary">{words.pay(words.money(view.amount, view.currency))}</button>
      <Cancel {...page} />
    </Form>
  );
}

function CodeStep(page: Page): VNode {
  const words = useWords();
  // The field has no `maxlength`, which would cut a pasted "123 456" short.
  const onInput = ({ currentTarget: field }: { currentTarget: HTMLInputElement }): void => {
    const digits = field.value.replace(/\D/g, '').slice(0, CODE_DIGITS);
    if (field.value !== digits) field.value = digits;
  };
  const submit = async ({ code = '' }): Promise<FieldErrorReply | undefined> => {
    if (code.length < CODE_DIGITS) return wrong('code', (each) => each.shortCode);
    if ((await page.act({ type: 'code', code }))?.kind !== 'fieldError') return undefined;
    document.querySelector<HTMLInputElement>('#code')?.select();
    return wrong('code', (each) => each.wrongCode);
  };
  const placeholder = '·'.repeat(CODE_DIGITS);
  return (
    <Form title={words.code} detail={words.codeDetail(spacedPhone(page.view))} submit={submit}>
      <Field
        id="code"
        label={words.codeLabel}
        input={{ inputMode: 'numeric', autocomplete: 'one-time-code', placeholder, onInput }}
      />
      <button class="primary">{words.confirm}</button>
      <Cancel {...page} />
    </Form>
  );
}

function WaitingStep(page: Page): VNode {
  const { view } = page;
  const words = useWords();
  const [title, detail] =
    view.step === 'prompt'
      ? [words.prompt, words.promptDetail(methodName(view.method ?? '', words), spacedPhone(view))]
      : [words.redirect, words.redirectDetail];
  return <Waiting title={title} detail={detail} forApproval children={<Cancel {...page} />} />;
}

function ResultStep({ view, act, hasChanged }: Page): VNode {
  const words = useWords();
  const { status, method, failureReason, returnUrl, canTryAgain } = view;
  if (status === 'pending' || status === 'processing')
    throw new Error('The payment is still open.');
  // The page redirects only if the payment ends while it is open. Otherwise Back would bounce.
  const isReturning = hasChanged && status === 'completed' && returnUrl !== null && !close;
  useEffect(() => {
    if (isReturning) setTimeout(() => leave(view), RETURN_AFTER_MS);
  }, [isReturning]);

  const [title = '', detail = ''] = words.results[status];
  const cause = failureReason === 'insufficient_funds' ? `${words.insufficientFunds} ` : '';
  const facts: Fact[] = [
    [words.method, method && methodName(method, words)],
    [words.phone, spacedPhone(view)],
    [words.paymentId, view.id],
  ];
  const exit = canTryAgain ? 'quiet' : 'primary';
  return (
    <Result status={status} title={title} detail={cause + detail} facts={facts}>
      {canTryAgain && (
        <Action kind="primary" label={words.tryAgain} run={() => act({ type: 'retry' })} />
      )}
      {close && <Action kind={exit} label={words.done} run={close} />}
      {!close && returnUrl !== null && <a class={exit} href={returnUrl} children={words.back} />}
      {!close && returnUrl === null && <p class="note">{words.mayClose}</p>}
      {isReturning && <p class="note">{words.returning}</p>}
    </Result>
  );
}

function Method({ method }: { method: string }): VNode {
  const { name, ...colours } = BRANDS.get(operatorOf(method)) ?? { name: undefined };
  return (
    <>
      <span class="mark" style={colours} aria-hidden="true">
        {name?.charAt(0) ?? <Icon name={operatorOf(method) === 'card' ? 'card' : 'phone'} />}
      </span>
      {methodName(method, useWords())}
    </>
  );
}

function operatorOf(method: string): string {
  return method.split('_')[1]?.toLowerCase() ?? '';
}

function methodName(method: string, words: Wording): string {
  const operator = operatorOf(method);
  return operator === 'card' ? words.card : (BRANDS.get(operator)?.name ?? method);
}

function wrong(field: string, say: (words: Wording) => string): FieldErrorReply {
  return { field, fieldError: { en: say(WORDING.en), fr: say(WORDING.fr) } };
}

/** Returns the customer's number, with a space after its dialling code. */
function spacedPhone({ phone, countries }: CheckoutView): string | null {
  const prefix = countries
    .map(({ diallingCode }) => `+${diallingCode}`)
    .find((start) => phone?.startsWith(start));
  return phone && prefix ? `${prefix}\u00a0${phone.slice(prefix.length).trim()}` : phone;
}
