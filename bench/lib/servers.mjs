import { compiled } from './compiled.cjs';

/** Debian's PostgreSQL and Redis on loopback, started as the tests start them. */
export async function startServers() {
  const { startPostgres, startRedis } = compiled(['test/support/debian']);
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  return {
    urls: { postgres: postgres.url, redis: redis.url },
    stop: () => Promise.all([postgres.stop(), redis.stop()]),
  };
}
