/** AWS and Google list the names after `SignedHeaders=`, and RFC 9421 and its drafts list them in quotes. */
const LISTS = /SignedHeaders=([^,&\s]*)|\bheaders="([^"]*)"|=\(([^()]*)\)/gi;
const SIGNING_HEADERS = ['authorization', 'signature', 'signature-input'];

/** The names of the headers that a request's signature covers, in lower case. To change one would void it. */
export function signedHeaders(header: (name: string) => unknown, target: string): string[] {
  const texts = SIGNING_HEADERS.flatMap((name) => header(name) ?? []);
  if (target.includes('igned')) texts.push(target.replace(/%3B/gi, ';'));
  return texts.flatMap((text) =>
    [...String(text).matchAll(LISTS)].flatMap(
      (list) =>
        list
          .slice(1)
          .join('')
          .toLowerCase()
          .match(/[\w-]+/g) ?? [],
    ),
  );
}
