// For `node --import tercet/register app.js`: starts from the environment alone.
import { setErrorHandler } from '../core/diagnostics.js';
import { readChoices, readString } from '../core/settings/environment.js';
import { installLogger, start } from '../index.js';

const says = (name: string, value: string): boolean => readString(name)?.toLowerCase() === value;

start();

// This file is built apart from the rest, with diagnostics of its own that `start()` has not set up.
if (says('OTEL_LOG_LEVEL', 'none')) setErrorHandler(undefined, true);
const loggers = readChoices('TERCET_LOGGERS', ['pino', 'console', 'none']);
if (loggers && !says('OTEL_SDK_DISABLED', 'true'))
  installLogger({ pino: loggers.includes('pino'), console: loggers.includes('console') });
