// The test phone on a page of its own, with every prompt that waits.
import type { PhoneAction, PhoneView } from '../../sandbox/pages/protocol.js';
import { POLL_MS, showPage } from './live-page.js';
import { TestPhone } from './steps.js';

showPage<PhoneView, PhoneAction>({
  viewField: 'prompts',
  title: 'testPhone',
  pollDelayMs: () => POLL_MS,
  Content({ view, act }) {
    const requests = view.prompts.map((prompt) => ({
      ...prompt,
      detail: [prompt.provider !== prompt.sender && prompt.provider, prompt.phone, prompt.id]
        .filter(Boolean)
        .join(' · '),
      answer: (answer: PhoneAction['answer']) => act({ key: prompt.key, answer }),
    }));
    return <TestPhone requests={requests} />;
  },
});
