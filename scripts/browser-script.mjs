import { build } from 'rolldown';

/** The live page's script, as the text that the viewer puts inline and names by its hash in the content policy. */
export async function bundleBrowserScript() {
  const { output } = await build({
    input: 'src/viewer/browser/main.ts',
    platform: 'browser',
    output: { format: 'iife', strict: true, comments: false },
    write: false,
  });
  const [{ code }] = output;
  if (/<\/script|<!--/i.test(code))
    throw new Error('The browser script has text that would end its <script> element');
  return code;
}
