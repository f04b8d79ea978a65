/** Compares the numbers of two versions, such as `3.20.0`. A pre-release counts as its release. */
export function isAtLeast(version: string, least: string): boolean {
  const [have, want] = [version, least].map((text) =>
    text.split('.', 3).map((part) => Number.parseInt(part, 10)),
  );
  const differing = want?.findIndex((part, at) => have?.[at] !== part) ?? -1;
  return differing < 0 || Number(have?.[differing]) > Number(want?.[differing]);
}
