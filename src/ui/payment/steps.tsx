// The parts of a customer's page: its summary, forms and panels, and the test phone beside them.
import {
  type ComponentChildren,
  type InputHTMLAttributes,
  type VNode,
  createContext,
} from 'preact';
import { useContext, useLayoutEffect, useState } from 'preact/hooks';
import type { FieldErrorReply } from '../../sandbox/pages/protocol.js';
import { type Fact, Facts, Icon, type IconName, type Parent } from '../components.js';
import { type Language, WORDING, type Wording } from './wording.js';

export const LanguageContext = createContext<Language>('en');

export function useWords(): Wording {
  return WORDING[useContext(LanguageContext)];
}

type SummaryFields = Partial<
  Record<'amount' | 'currency' | 'merchant' | 'description' | 'reference', string | null>
>;

/** The top of the card: who asks for how much, and for what. */
export function Summary(payment: SummaryFields): VNode {
  const words = useWords();
  const { amount, currency, merchant, description, reference } = payment;
  const line = (name: string, text?: string | null, label?: string): ComponentChildren =>
    text ? (
      <p class={name}>
        {label} <bdi>{text}</bdi>
      </p>
    ) : null;
  return (
    <div class="summary">
      {line('merchant', merchant)}
      {line('amount', amount && currency && words.money(amount, currency))}
      {line('description', description)}
      {line('reference', reference, words.reference)}
    </div>
  );
}

interface StepProps extends Parent {
  title: string;
  detail?: string;
}

/** The heading takes the focus, so that a screen reader announces the new step. */
function Heading({ title, detail }: StepProps): VNode {
  return (
    <>
      <h1 id="heading" tabIndex={-1}>
        {title}
      </h1>
      <p class="note" id="detail">
        {detail}
      </p>
    </>
  );
}

/** A step that has no form: an icon in a circle, a heading and a line of detail. */
export function Panel(step: StepProps & { icon: IconName; tone?: string }): VNode {
  return (
    <div class="centred">
      <div class={`emblem tinted ${step.tone ?? ''}`}>
        <Icon name={step.icon} />
      </div>
      <Heading {...step} />
      {step.children}
    </div>
  );
}

export function Waiting(step: StepProps & { forApproval: boolean }): VNode {
  const { waiting } = useWords();
  return (
    <Panel {...step} icon="phone" tone="delivered">
      {step.forApproval && <p class="pill delivered">{waiting}</p>}
      {step.children}
    </Panel>
  );
}

const RESULT_ICONS = {
  completed: 'check',
  refunded: 'back',
  failed: 'cross',
  cancelled: 'cross',
  expired: 'clock',
} as const;

export function Result(
  step: StepProps & { status: keyof typeof RESULT_ICONS; facts: Fact[] },
): VNode {
  return (
    <Panel {...step} icon={RESULT_ICONS[step.status]} tone={step.status}>
      {step.facts.some(([, value]) => value) && <Facts class="receipt" rows={step.facts} />}
      {step.children}
    </Panel>
  );
}

/** A button of the card that is not a form's own. */
export function Action(props: { kind: string; label: string; run: () => unknown }): VNode {
  return (
    <button type="button" class={props.kind} onClick={props.run}>
      {props.label}
    </button>
  );
}

const ErrorContext = createContext<FieldErrorReply | undefined>(undefined);

interface FormProps extends StepProps {
  /** Gives what is wrong with a field, if anything is. Typing clears it. */
  submit: (values: Record<string, string>) => Promise<FieldErrorReply | undefined>;
}

export function Form(step: FormProps): VNode {
  const [error, setError] = useState<FieldErrorReply>();
  useLayoutEffect(() => document.querySelector<HTMLElement>('[aria-invalid]')?.focus(), [error]);
  const onSubmit = (event: Event & { currentTarget: HTMLFormElement }): void => {
    event.preventDefault();
    const values: Record<string, string> = {};
    for (const [name, value] of new FormData(event.currentTarget))
      if (typeof value === 'string') values[name] = value;
    void step.submit(values).then(setError);
  };
  // The browser's own messages would be in its language, not the page's.
  return (
    <form noValidate onSubmit={onSubmit} onInput={() => setError(undefined)}>
      <Heading {...step} />
      <ErrorContext.Provider value={error}>{step.children}</ErrorContext.Provider>
    </form>
  );
}

interface FieldProps {
  id: string;
  label: string;
  /** What the field holds until the customer changes it. */
  initial?: string;
  /** With these, it is a list to choose from. */
  options?: readonly (readonly [value: string, label: string])[];
  onChoose?: (value: string) => void;
  /** Stands inside the box, before what is typed. */
  prefix?: string;
  locked?: boolean;
  hidden?: boolean;
  input?: InputHTMLAttributes;
}

export function Field(field: FieldProps): VNode {
  const { id, label, initial, options, onChoose, prefix, locked, hidden, input } = field;
  const language = useContext(LanguageContext);
  const error = useContext(ErrorContext);
  const problem = error?.field === id ? error.fieldError[language] : undefined;
  const control = {
    id,
    name: id,
    'aria-describedby': `${id}-prefix ${id}-problem ${id === 'code' ? 'detail' : ''}`,
    'aria-invalid': problem === undefined ? undefined : true,
  };
  return (
    <div class="field" hidden={hidden}>
      <label for={id}>{label}</label>
      <div class="control">
        {prefix && <span id={`${id}-prefix`}>{prefix}</span>}
        {options ? (
          <select
            {...control}
            disabled={locked}
            onChange={(e) => onChoose?.(e.currentTarget.value)}
          >
            {options.map(([value, text]) => (
              <option key={value} value={value} selected={value === initial}>
                {text}
              </option>
            ))}
          </select>
        ) : (
          <input required {...input} {...control} readOnly={locked} defaultValue={initial} />
        )}
        {options && <Icon name="chevron" />}
      </div>
      <p class="problem" id={`${id}-problem`} role="alert">
        {problem}
      </p>
    </div>
  );
}

interface PhoneRequest {
  key: string;
  sender: ComponentChildren;
  amount: string;
  currency: string;
  code: string | null;
  /** A last line, which tells one request from another. */
  detail?: string;
  answer: (answer: 'approve' | 'decline') => unknown;
}

/** Stands in for the customer's phone: it shows operators' requests and one-time codes. */
export function TestPhone({ requests }: { requests: PhoneRequest[] }): VNode {
  const words = useWords();
  return (
    <aside class="phone" aria-labelledby="phone-title">
      <h2 id="phone-title">{words.testPhone}</h2>
      <p>{words.standsIn}</p>
      {requests.length === 0 && (
        <p class="idle">
          <Icon name="phone" /> {words.idle}
        </p>
      )}
      {requests.map(({ key, sender, amount, currency, code, detail, answer }) => (
        <div key={key} class="notification" role="group">
          <p class="sender">{sender}</p>
          <p>
            {code === null ? words.request(words.money(amount, currency)) : words.yourCode}{' '}
            <strong>{code}</strong>
          </p>
          <p class="note">{detail}</p>
          <div class="answers">
            <Action kind="tinted failed" label={words.decline} run={() => answer('decline')} />
            {code === null && (
              <Action kind="primary" label={words.approve} run={() => answer('approve')} />
            )}
          </div>
        </div>
      ))}
    </aside>
  );
}
