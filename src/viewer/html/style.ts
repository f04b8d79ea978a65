import { Markup } from './markup.js';
import { BASE } from './styles/base.js';
import { LISTS } from './styles/lists.js';
import { METRICS } from './styles/metrics.js';
import { WATERFALL } from './styles/waterfall.js';

export const STYLE = new Markup(BASE + LISTS + WATERFALL + METRICS);
