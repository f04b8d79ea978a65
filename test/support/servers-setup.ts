import { startPostgres, startRabbit } from './debian.js';

export default async function setUp({ provide }) {
  const results = await Promise.allSettled([startPostgres(), startRabbit()]);
  const stop = () => Promise.all(results.map(({ value }) => value?.stop()));
  const failure = results.find(({ status }) => status === 'rejected');
  if (failure) {
    await stop();
    throw new Error('A server did not start. Are the Debian packages that .ci/run names installed?', {
      cause: failure.reason,
    });
  }
  provide('postgres', results[0].value.url);
  provide('rabbit', results[1].value.url);
  return stop;
}
