import { element } from '../dom.js';
import { field, form } from './field.js';
import { cancelButton, heading, spacedPhone, type Screen } from './screen.js';

const DIGITS = 6;

export function codeStep(screen: Screen): HTMLElement {
  const { view, words, draft, act } = screen;
  const code = element('input', {
    id: 'code',
    inputmode: 'numeric',
    autocomplete: 'one-time-code',
    required: true,
    placeholder: '·'.repeat(DIGITS),
    'aria-describedby': 'code-detail',
    value: draft.code ?? '',
  });
  const codeField = field(words.codeLabel, code);
  // The field has no `maxlength`, which would cut a pasted "123 456" short.
  code.addEventListener('input', () => {
    draft.code = code.value.replace(/\D/g, '').slice(0, DIGITS);
    if (code.value !== draft.code) code.value = draft.code;
  });

  const refuseCode = (): void => {
    codeField.showError(words.wrongCode);
    code.select();
  };
  const submit = (): void => {
    if (code.value.length < DIGITS) codeField.showError(words.shortCode);
    else act({ type: 'code', code: code.value }, refuseCode);
  };
  return form(
    submit,
    heading(words.code),
    element('p', { class: 'detail', id: 'code-detail' }, words.codeDetail(spacedPhone(view))),
    codeField.node,
    element('button', { class: 'primary' }, words.confirm),
    cancelButton(screen),
  );
}
