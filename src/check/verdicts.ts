import { hintFor } from '../http/hints.js';
import {
  type Answer,
  describeAnswer,
  isAccepted,
  replyCrash,
  replyProblem,
  summariseReply,
} from '../http/reply.js';
import { formatDuration } from '../platform/time.js';
import { type Provider, splitType } from '../providers/provider.js';
import { isDelivered } from '../providers/samples/callback.js';
import { type Probe, VALID_EVENT } from './probes.js';
import { type ProbeVerdict, skipped } from './report.js';

export interface JudgingContext {
  provider: Provider;
  /** The handler's URL. */
  target: string;
  /** Whether the state probes run too. */
  comparesState: boolean;
}

const REPLY_LENGTH = 120;

const PROVES_NOTHING = 'a valid event fails too';
const CRASH_FIX =
  'Answer 400 or 401 without throwing. A constant-time comparison may throw on unequal lengths.';
const SLOW_FIX = 'Store the event, answer, and do slow work afterwards.';
const PARSED_BODY_FIX =
  'If a JSON parser such as express.json() runs before the handler, the raw body is gone: verify the raw bytes first.';
const SECRET_FIX =
  'Check that the handler has the same secret as zerofee: pass yours with --secret, or give it the one from "zerofee listen --print-secret".';

export function judgeAcceptance(
  probe: Probe,
  answers: Answer[],
  context: JudgingContext,
): ProbeVerdict {
  const { provider } = context;
  const crash = answers.find(replyCrash);
  if (crash) return failed(crash, generalFix(crash, context) ?? probe.fix);
  const wrong = answers.find((answer) => !isDelivered(provider, answer));
  if (!wrong) return passed(answers);
  if (isAccepted(wrong)) return failed(wrong, `${provider.title} counts only a 200 as delivered.`);
  if (probe.id === VALID_EVENT) return failed(wrong, fixForValidEvent(wrong, probe, context));
  if (answers.every(({ kind }) => kind === 'reply')) {
    const tolerated = probe.tolerate?.(answers.map((answer) => isDelivered(provider, answer)));
    if (tolerated) return { result: 'passed', ...tolerated };
  }
  // The handler has taken a valid event, so a refusal or a crash comes from what this probe changed.
  const isCausedByProbe = wrong.kind === 'failure' ? wrong.cause === 'cut' : !isRedirect(wrong);
  return failed(wrong, (isCausedByProbe ? undefined : generalFix(wrong, context)) ?? probe.fix);
}

/** Picks the advice from the handler's answer, since a first delivery can fail for any reason. */
function fixForValidEvent(answer: Answer, probe: Probe, context: JudgingContext): string {
  const { signature } = context.provider;
  const status = statusOf(answer);
  const hint = generalFix(answer, context);
  const rawBodyFix = signature?.covers === 'bytes' ? PARSED_BODY_FIX : undefined;
  const sentences = (...parts: (string | undefined)[]): string => parts.filter(Boolean).join(' ');
  if (status === 500 && !hint?.includes('express.json'))
    return sentences(rawBodyFix, hint, probe.fix);
  // The usual hint about the secret is replaced by one that says how to share it with `check`.
  const maySuspectSecret = hint === undefined ? status === 400 : /\bsecret\b/.test(hint);
  if (maySuspectSecret && signature && !signature.usesKeyPair)
    return sentences(rawBodyFix, SECRET_FIX, probe.fix);
  return hint ?? probe.fix;
}

/** Judges the answers to forgeries. `validEventRefusal` is set if the valid event was refused too. */
export function judgeRefusal(
  probe: Probe,
  answers: Answer[],
  context: JudgingContext,
  validEventRefusal?: Answer,
): ProbeVerdict {
  const { provider, comparesState } = context;
  const isAllowed = (answer: Answer): boolean =>
    Math.floor(statusOf(answer) / 100) === 4 ||
    (provider.check.mayAcceptForgeries === true && isAccepted(answer));
  const crash = answers.find(replyCrash);
  if (crash) return validEventRefusal ? skipped(PROVES_NOTHING) : failed(crash, CRASH_FIX);
  const accepted = answers.find(isAccepted);
  if (accepted && !isAllowed(accepted)) return failed(accepted, probe.fix);
  const wrong = answers.find((answer) => !isAllowed(answer));
  if (validEventRefusal && (!wrong || statusOf(wrong) === statusOf(validEventRefusal)))
    return skipped(PROVES_NOTHING);
  if (wrong) {
    const crashed = wrong.kind === 'failure' ? wrong.cause === 'cut' : wrong.status >= 500;
    return failed(wrong, crashed ? CRASH_FIX : (generalFix(wrong, context) ?? probe.fix));
  }
  if (!accepted || comparesState) return passed(answers);
  const warning = `The handler answers 200 to forged callbacks, as ${provider.title}'s guide allows. Only its state can show whether it was fooled: add --state-url or --state-command.`;
  return { result: 'passed', detail: describeAnswers(answers), warning };
}

/**
 * Judges the slowest answer. The first doesn't count, since many dev servers compile a route on
 * first use.
 */
export function judgeSpeed(answers: Answer[], limitMs: number): ProbeVerdict {
  const late = answers.find(isLate);
  if (late) return failed(late, SLOW_FIX);
  const [first, ...later] = answers;
  const times = later.flatMap((answer) => (answer.kind === 'reply' ? [answer.durationMs] : []));
  if (times.length === 0)
    return skipped(first?.kind === 'reply' ? 'only one request was sent' : 'nothing was answered');
  const slowestMs = Math.max(...times);
  const coldStart =
    first && first.durationMs > limitMs ? `; a cold start took ${first.durationMs}ms` : '';
  const detail = `the slowest took ${slowestMs}ms, of ${formatDuration(limitMs)} allowed${coldStart}`;
  return slowestMs > limitMs
    ? { result: 'failed', detail, fix: SLOW_FIX }
    : { result: 'passed', detail };
}

export function judgeRedirects(answers: Answer[]): ProbeVerdict {
  const redirect = answers.find(isRedirect);
  if (redirect) return failed(redirect, hintFor(redirect) ?? "Webhooks don't follow redirects.");
  if (answers.every((answer) => answer.kind === 'failure')) return skipped('nothing was answered');
  return { result: 'passed', detail: 'no 3xx' };
}

function generalFix(answer: Answer, context: JudgingContext): string | undefined {
  return isLate(answer) ? SLOW_FIX : hintFor(answer, context);
}

/** Tells a handler that may be for another kind of event how to get that kind. */
export function adviceOnType({ types, check }: Provider): string {
  const kindOf = (type: string): string => splitType(type).kind;
  const others = types.filter((type) => kindOf(type) !== kindOf(check.finalType));
  const example = others.find((type) => /complete|confirm|success/.test(type));
  return example === undefined
    ? ''
    : ` The event was ${check.finalType}: choose another with --type, such as ${example}.`;
}

export function describeAnswers(answers: Answer[]): string {
  return [...new Set(answers.map(describeAnswer))].join(', ');
}

function passed(answers: Answer[]): ProbeVerdict {
  const problem = answers.map(replyProblem).find(Boolean);
  return { result: 'passed', detail: describeAnswers(answers), warning: problem };
}

function failed(answer: Answer, fix: string): ProbeVerdict {
  const replyText = isAccepted(answer)
    ? replyProblem(answer)
    : summariseReply(answer, REPLY_LENGTH);
  return {
    result: 'failed',
    detail: describeAnswer(answer) + (replyText ? `: ${replyText}` : ''),
    fix,
  };
}

function statusOf(answer: Answer): number {
  return answer.kind === 'reply' ? answer.status : 0;
}

function isRedirect(answer: Answer): boolean {
  return Math.floor(statusOf(answer) / 100) === 3;
}

function isLate(answer: Answer): boolean {
  return answer.kind === 'failure' && answer.cause === 'timeout';
}
