import {
  MAX_NAME_LENGTH,
  type CheckoutView,
} from '../../../providers/zerofee/api/checkout/protocol.js';
import { element, icon } from '../dom.js';
import { field, form } from './field.js';
import { methodMark, methodName } from './methods.js';
import { cancelButton, heading, type Screen } from './screen.js';

/** Draws the form that asks for a name, a country, a method and, for mobile money, a phone number. */
export function chooseStep(screen: Screen): HTMLElement {
  const { view, words, draft, act } = screen;
  const name = element('input', {
    id: 'name',
    autocomplete: 'name',
    required: true,
    maxlength: String(MAX_NAME_LENGTH),
    value: draft.name ?? view.name,
  });
  const country = countrySelect(screen, draft.country ?? view.country ?? '');
  const methods = element('div', { class: 'methods' });
  const prefix = element('span', { id: 'dialling-code' });
  const phone = element('input', {
    id: 'phone',
    type: 'tel',
    autocomplete: 'tel-national',
    required: true,
    maxlength: '32',
    'aria-describedby': prefix.id,
    value: draft.phone ?? nationalNumber(view),
  });
  const nameField = field(words.name, name);
  const countryField = field(
    words.country,
    country,
    element('div', { class: 'select' }, country, icon('chevron')),
  );
  const phoneField = field(
    words.phone,
    phone,
    element('div', { class: 'prefixed' }, prefix, phone),
  );

  const chosenMethod = (): string =>
    methods.querySelector<HTMLInputElement>(':checked')?.value ?? '';
  const needsPhone = (): boolean => !view.worldwideMethods.includes(chosenMethod());
  const showCountry = (): void => {
    const choice = view.countries.find(({ code }) => code === country.value);
    const offered = [...(choice?.methods ?? []), ...view.worldwideMethods];
    const chosen = offered.find((method) => method === draft.method) ?? offered[0];
    methods.replaceChildren(...offered.map((method) => methodOption(screen, method, chosen)));
    phone.placeholder = choice?.exampleNumber ?? '';
    prefix.textContent = choice ? `+${choice.diallingCode}` : '';
    phoneField.node.hidden = !needsPhone();
  };
  country.addEventListener('change', () => {
    draft.country = country.value;
    showCountry();
  });
  methods.addEventListener('change', () => {
    draft.method = chosenMethod();
    phoneField.node.hidden = !needsPhone();
  });
  name.addEventListener('input', () => (draft.name = name.value));
  phone.addEventListener('input', () => (draft.phone = phone.value));
  showCountry();

  const refusePhone = (): void => phoneField.showError(words.badPhone(phone.placeholder));
  const submit = (): void => {
    const choice = { type: 'pay', name: name.value, method: chosenMethod() } as const;
    if (!name.value.trim()) nameField.showError(words.noName);
    else if (!needsPhone()) act(choice);
    else if (!phone.value.trim()) refusePhone();
    else act({ ...choice, phone: phone.value }, refusePhone);
  };
  return form(
    submit,
    heading(words.choose),
    element('div', { class: 'pair' }, nameField.node, countryField.node),
    element('fieldset', { class: 'field' }, element('legend', {}, words.method), methods),
    phoneField.node,
    element('button', { class: 'primary' }, words.pay(words.money(view.amount, view.currency))),
    cancelButton(screen),
  );
}

function nationalNumber({ country, countries, phone }: CheckoutView): string {
  const home = countries.find(({ code }) => code === country);
  return (home ? phone?.replace(`+${home.diallingCode}`, '').trim() : phone) ?? '';
}

function countrySelect({ view, language, words }: Screen, chosen: string): HTMLSelectElement {
  const names = new Intl.DisplayNames(language, { type: 'region' });
  const options = view.countries
    .map(({ code }) => new Option(names.of(code), code))
    .sort((a, b) => a.text.localeCompare(b.text, language));
  if (view.worldwideMethods.length > 0) options.push(new Option(words.otherCountry, ''));
  const select = element('select', { id: 'country' }, ...options);
  select.value = chosen;
  return select;
}

function methodOption({ words }: Screen, method: string, chosen: string | undefined): HTMLElement {
  return element(
    'label',
    { class: 'method' },
    element('input', { type: 'radio', name: 'method', value: method, checked: method === chosen }),
    methodMark(method),
    methodName(method, words),
  );
}
