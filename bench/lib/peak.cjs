const { readFileSync } = require('node:fs');

/** The most memory that this process has held. Linux starts a child's `maxRSS` at its parent's, so not that there. */
function peakBytes() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS * 1024;
  return /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1] * 1024;
}

module.exports = { peakBytes };
