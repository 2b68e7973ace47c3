import { element } from '../dom.js';

interface LabelledField {
  node: HTMLElement;
  /** Shows what is wrong under the control and moves there. Typing clears it. */
  showError: (message: string) => void;
}

/** Draws a control with its label. Give `box` when the control sits inside another element. */
export function field(
  label: string,
  control: HTMLElement,
  box: HTMLElement = control,
): LabelledField {
  const problem = element('p', { class: 'problem', id: `${control.id}-problem`, role: 'alert' });
  const described = control.getAttribute('aria-describedby') ?? '';
  control.setAttribute('aria-describedby', `${described} ${problem.id}`.trim());
  control.addEventListener('input', () => {
    problem.textContent = '';
    control.removeAttribute('aria-invalid');
  });
  return {
    node: element(
      'div',
      { class: 'field' },
      element('label', { for: control.id }, label),
      box,
      problem,
    ),
    showError(message) {
      problem.textContent = message;
      control.setAttribute('aria-invalid', 'true');
      control.focus();
    },
  };
}

export function form(onSubmit: () => void, ...children: HTMLElement[]): HTMLFormElement {
  // The browser's own messages would be in its language, not the page's.
  const node = element('form', { novalidate: true }, ...children);
  node.addEventListener('submit', (event) => {
    event.preventDefault();
    onSubmit();
  });
  return node;
}
