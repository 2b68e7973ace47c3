import { formatMoney } from '../../payments/money.js';

const english = {
  title: 'Test checkout',
  testMode: 'Test mode',
  noMoney: 'No real money moves.',
  otherLanguage: 'Français',
  close: 'Close',
  reference: 'Reference',
  footer: 'zerofee sandbox',
  money: (amount: string, currency: string): string =>
    formatMoney(amount, currency).replace(' ', '\u00a0'),

  choose: 'How would you like to pay?',
  name: 'Full name',
  country: 'Country',
  otherCountry: 'Another country',
  method: 'Payment method',
  card: 'Card',
  phone: 'Phone number',
  pay: (money: string): string => `Pay ${money}`,
  cancel: 'Cancel payment',

  prompt: 'Check your phone',
  promptDetail: (method: string, phone: string | null): string =>
    `${method} sent a request to ${phone ?? 'your phone'}. Approve it to finish paying.`,
  redirect: 'Confirm your payment',
  redirectDetail:
    'A real payment would go on at the provider’s own page. Here, answer on the test phone.',
  waiting: 'Waiting for approval…',
  code: 'Enter your code',
  codeDetail: (phone: string | null): string =>
    `We sent a six-digit code to ${phone ?? 'your phone'}.`,
  codeLabel: 'One-time code',
  confirm: 'Confirm',

  results: {
    completed: ['Payment received', 'Thank you. Your payment went through.'],
    refunded: ['Payment refunded', 'The money was sent back to you.'],
    failed: ['Payment declined', 'You have not been charged.'],
    cancelled: ['Payment cancelled', 'You have not been charged.'],
    expired: ['This payment has expired', 'Go back to the shop to start a new one.'],
  },
  insufficientFunds: 'The balance is too low.',
  paymentId: 'Payment ID',
  tryAgain: 'Try again',
  back: 'Return to the shop',
  returning: 'Taking you back to the shop…',
  mayClose: 'You can close this page.',
  done: 'Done',
  missing: 'Payment not found',
  missingDetail: 'The link is incomplete, or the sandbox was reset. Start again from the shop.',

  standInFor: (provider: string): string => `Stand-in for ${provider}, not its real page.`,
  working: 'Please wait',
  workingDetail: 'The provider is working on it. This page will update by itself.',
  reason: 'Reason',
  optional: 'optional',
  payoutResults: {
    completed: ['Money sent', 'The money is on its way to you.'],
    refunded: ['Payout returned', 'The money went back to the sender.'],
    failed: ['Payout failed', 'No money was sent.'],
    cancelled: ['Payout cancelled', 'No money was sent.'],
    expired: ['This payout has expired', 'No money was sent. Ask the sender for a new link.'],
  },
  cancelPayout: 'Cancel payout',

  testPhone: 'Test phone',
  standsIn: 'Stands in for the customer’s phone',
  idle: 'Requests and codes appear here.',
  request: (money: string): string => `Approve a payment of ${money}?`,
  yourCode: 'Your payment code is',
  approve: 'Approve',
  decline: 'Decline',

  noName: 'Enter your name.',
  badPhone: (example: string): string => `Enter a valid phone number, such as ${example}.`,
  shortCode: 'Enter all six digits.',
  wrongCode: 'That code is not right. Try again.',
  problems: {
    offline: 'Connection lost. Trying again…',
    unsent: 'No answer came. Check your connection and try again.',
    refused: 'That did not work. Try again.',
  },
};

export type Wording = typeof english;
export type PageProblem = keyof Wording['problems'];

const french: Wording = {
  title: 'Paiement de test',
  testMode: 'Mode test',
  noMoney: 'Aucun débit réel.',
  otherLanguage: 'English',
  close: 'Fermer',
  reference: 'Référence',
  footer: 'Bac à sable zerofee',
  money: (amount, currency) =>
    english.money(amount, currency).replace(/,/g, '\u00a0').replace('.', ','),

  choose: 'Comment souhaitez-vous payer\u00a0?',
  name: 'Nom complet',
  country: 'Pays',
  otherCountry: 'Autre pays',
  method: 'Moyen de paiement',
  card: 'Carte',
  phone: 'Numéro de téléphone',
  pay: (money) => `Payer ${money}`,
  cancel: 'Annuler le paiement',

  prompt: 'Consultez votre téléphone',
  promptDetail: (method, phone) =>
    `${method} a envoyé une demande ${phone ? `au ${phone}` : 'sur votre téléphone'}. Validez-la pour terminer le paiement.`,
  redirect: 'Confirmez votre paiement',
  redirectDetail:
    'Un vrai paiement se poursuivrait sur la page du prestataire. Ici, répondez sur le téléphone de test.',
  waiting: 'En attente de validation…',
  code: 'Saisissez votre code',
  codeDetail: (phone) =>
    `Nous avons envoyé un code à six chiffres ${phone ? `au ${phone}` : 'sur votre téléphone'}.`,
  codeLabel: 'Code à usage unique',
  confirm: 'Confirmer',

  results: {
    completed: ['Paiement reçu', 'Merci. Votre paiement a bien été effectué.'],
    refunded: ['Paiement remboursé', 'La somme vous a été restituée.'],
    failed: ['Paiement refusé', 'Aucun montant n’a été débité.'],
    cancelled: ['Paiement annulé', 'Aucun montant n’a été débité.'],
    expired: ['Ce paiement a expiré', 'Retournez à la boutique pour recommencer.'],
  },
  insufficientFunds: 'Le solde est insuffisant.',
  paymentId: 'Identifiant',
  tryAgain: 'Réessayer',
  back: 'Retourner à la boutique',
  returning: 'Retour à la boutique en cours…',
  mayClose: 'Vous pouvez fermer cette page.',
  done: 'Terminer',
  missing: 'Paiement introuvable',
  missingDetail:
    'Le lien est incomplet, ou le bac à sable a été réinitialisé. Recommencez depuis la boutique.',

  standInFor: (provider) => `Simulation de la page ${provider}.`,
  working: 'Veuillez patienter',
  workingDetail: 'Le prestataire traite la demande. Cette page se mettra à jour toute seule.',
  reason: 'Motif',
  optional: 'facultatif',
  payoutResults: {
    completed: ['Argent envoyé', 'L’argent est en route.'],
    refunded: ['Versement retourné', 'La somme a été rendue à l’expéditeur.'],
    failed: ['Échec du versement', 'Aucun montant n’a été envoyé.'],
    cancelled: ['Versement annulé', 'Aucun montant n’a été envoyé.'],
    expired: ['Ce versement a expiré', 'Aucun montant n’a été envoyé. Demandez un nouveau lien.'],
  },
  cancelPayout: 'Annuler le versement',

  testPhone: 'Téléphone de test',
  standsIn: 'Remplace le téléphone du client',
  idle: 'Les demandes et les codes s’affichent ici.',
  request: (money) => `Valider un paiement de ${money}\u00a0?`,
  yourCode: 'Votre code de paiement est',
  approve: 'Valider',
  decline: 'Refuser',

  noName: 'Saisissez votre nom.',
  badPhone: (example) => `Saisissez un numéro valide, comme ${example}.`,
  shortCode: 'Saisissez les six chiffres.',
  wrongCode: 'Ce code est incorrect. Réessayez.',
  problems: {
    offline: 'Connexion perdue. Nouvelle tentative…',
    unsent: 'Aucune réponse. Vérifiez votre connexion et réessayez.',
    refused: 'L’opération a échoué. Réessayez.',
  },
};

export const WORDING = { en: english, fr: french };
export type Language = keyof typeof WORDING;

/** Returns the first language that the page has, from tags such as `fr-CI`. */
export function chooseLanguage(tags: readonly (string | null | undefined)[]): Language {
  const codes = tags.map((tag) => tag?.slice(0, 2).toLowerCase());
  return codes.find((code) => code === 'en' || code === 'fr') ?? 'en';
}
