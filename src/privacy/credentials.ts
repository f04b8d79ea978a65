// The one list of names that stand for a credential: in a query, in a header, or in a logged request.

import { copyText } from '../core/input/cutting.js';

/** Words that make a name a credential's wherever they stand, and also as the end of a longer word: `csrftoken`. */
const SECRETS =
  'token|secret|password|passwd|passphrase|signature|credentials?|assertion|verifier|authorization|cookies?|sessid';

/** What makes a `key` a secret one. A `sort_key` or an `idempotency-key` is none. */
const KEY_KINDS =
  'api|access|secret|private|subscription|auth|license|app|session|consumer|signing|encryption|master|functions';

/** Too short to look for in a longer word. */
const SHORT_SECRETS = 'auth|pwd|jwt|otp|hmac|bearer|j?session ?id';

/** Ordinary words, which are a credential's name only by themselves. A `country_code` is none. */
const ALONE =
  'sig|key|pass|code|sid|j?session|confirmation|verification|activation|invitation|ticket|nonce|totp';

/** What a one-time `code`, `key` or `hash` is for. */
const ONE_TIME =
  'confirm(ation)?|verif(y|ication)|activat(e|ion)|invit(e|ation)|reset|recovery|unlock|unsubscribe|magic|login|oob|device|security|access|mfa|sms';

/** A last word that tells of the credential without giving it away, as in `token_type`. */
const DESCRIBES = / (type|method|version|count|length|ttl|expiry|expires( in| at)?)$/;

const LONG_SECRETS = `${SECRETS}|(${KEY_KINDS}) ?key( ?id)?|(auth|pass) ?code|(${ONE_TIME}) ?(code|key|hash)|saml ?(response|art)`;
const IN_WORDS = new RegExp(`(${LONG_SECRETS}|\\b(${SHORT_SECRETS}))\\b|^(x )?(${ALONE})$`);
const IN_LETTERS = new RegExp(`(${LONG_SECRETS})$|^(${SHORT_SECRETS}|${ALONE})$`);

/** Header names have no capitals to part their words, so these count anywhere in one: `x-authuser`. */
const IN_HEADER = new RegExp(`${SECRETS}|auth|api[-_]?key`);

/** A longer name is data that happens to have an `=` after it, and only its end is looked at. */
const MAX_WORDS_LENGTH = 256;

export type KeyTest = (key: string) => boolean;

/** `userPassword`, `USER_PASSWORD`, `user-password2` and `user[password]` all give `user password`. */
function wordsOf(name: string): string {
  return name
    .replace(/(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, ' ')
    .toLowerCase()
    .replace(/[^a-z]+/g, ' ')
    .trim();
}

/** In `user[key]`, the last part is the one that says what the value is. */
function lastPart(name: string): string {
  return name.includes('[') || name.includes(']')
    ? (name.split(/[[\]]/).findLast((part) => /\D/.test(part)) ?? '')
    : name;
}

function readsAsCredential(name: string): boolean {
  if (IN_LETTERS.test(lastPart(name.toLowerCase()).replace(/[-_.\s]+/g, ''))) return true;
  if (name.length > MAX_WORDS_LENGTH) return false;
  const words = wordsOf(name);
  return IN_WORDS.test(words) && !DESCRIBES.test(words);
}

/** A service sees the same few names in every request. Clients can make up any number, so the answers start afresh. */
const answers = new Map<string, boolean>();
const MAX_ANSWERS = 512;
const MAX_ANSWERED_LENGTH = 64;

export function isCredentialName(name: string): boolean {
  if (name.length > MAX_ANSWERED_LENGTH) return readsAsCredential(name);
  let answer = answers.get(name);
  if (answer === undefined) {
    answer = readsAsCredential(name);
    if (answers.size === MAX_ANSWERS) answers.clear();
    answers.set(copyText(name), answer);
  }
  return answer;
}

const ONE_TIME_ALONE = new RegExp(`^(${ONE_TIME})$`, 'i');

/** Under a name such as `reset` or `invite`, a switch is ordinary, and only a long value is a token. */
export function isOneTimeToken(name: string, value: string): boolean {
  return value.length >= 16 && ONE_TIME_ALONE.test(name);
}

export function isCredentialHeader(name: string): boolean {
  return IN_HEADER.test(name.toLowerCase()) || isCredentialName(name);
}

const CREDENTIAL_FIELD = /^(proxy[-_]?)?authorization$|^(set[-_]?|signed)?cookies?$/i;

/** For a field anywhere in a logged line, where most of the list's words are ordinary ones. */
export function isCredentialField(key: string): boolean {
  // Most keys are told apart by their last letter, which is that of "authorization", "cookie" or "cookies".
  const last = key.charCodeAt(key.length - 1) | 0x20;
  return (last === 0x6e || last === 0x65 || last === 0x73) && CREDENTIAL_FIELD.test(key);
}

/** A test for the list, and for the `extra` names in any letter case. */
export function secretKeyTest(extra: readonly string[] = []): KeyTest {
  if (extra.length === 0) return isCredentialName;
  const added = new Set(extra.map((key) => key.toLowerCase()));
  return (key) => {
    const lower = key.toLowerCase();
    return added.has(lower) || added.has(lastPart(lower)) || isCredentialName(key);
  };
}
