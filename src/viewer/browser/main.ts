// The live page's script. The server draws everything, so that users' text is escaped in one place; this keeps
// what it drew up to date, and adds the keys. The build bundles it into a string.
import { watchFilters } from './filters.js';
import { watchKeys } from './keys.js';
import { keepFresh } from './refresh.js';
import { watchSpans } from './spans.js';

watchSpans();
watchFilters();
watchKeys();
keepFresh();
