// For `node --import tercet/register app.js`: starts from the environment alone.
import { start } from '../index.js';

start();
