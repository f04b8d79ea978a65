/** For services and series, in light and in dark. None is red or amber, which mean failure and warning. */
const PALETTE = [
  ['#3b76d1', '#6ba1f5'],
  ['#12937e', '#3fc3ab'],
  ['#8a5bd0', '#b18cf0'],
  ['#6f9420', '#a3c957'],
  ['#c2529f', '#ea8acb'],
  ['#1d9cc4', '#62cdee'],
  ['#8d6e4f', '#c4a280'],
  ['#4b4fa8', '#9094e6'],
  ['#2c7a43', '#72c78b'],
  ['#64748b', '#a3b0c2'],
] as const;

/** How many there are, as the classes `c0`, `c1` and so on. */
export const COLOURS = PALETTE.length;

const colours = (scheme: 0 | 1): string =>
  PALETTE.map((pair, index) => `.c${index} { --colour: ${pair[scheme]} }`).join(' ');

export const BASE = `
:root {
  color-scheme: light dark; scroll-padding: 4rem 0 2rem;
  --ink: #1c2330; --soft: #5d6779; --line: #e1e5eb; --paper: #fff; --shade: #f5f7fa; --chosen: #e8f0fd;
  --accent: #2563c4; --bad: #c62f2f; --warn: #9a5b00; --stall: #f2a516;
  --mono: 12px/1.5 ui-monospace, SFMono-Regular, Menlo, Consolas, monospace;
}
${colours(0)}
@media (prefers-color-scheme: dark) {
  :root {
    --ink: #e6e9ef; --soft: #9aa4b5; --line: #2c3441; --paper: #13171e; --shade: #1b212b; --chosen: #1f2d45;
    --accent: #7fb0fa; --bad: #f77d7d; --warn: #ecb656;
  }
  ${colours(1)}
}
* { box-sizing: border-box }
body { margin: 0; font: 13px/1.45 system-ui, sans-serif; color: var(--ink); background: var(--paper) }
main, .filters, footer { margin: 0 auto; padding: 0 1rem; max-width: 100rem }
main { padding-bottom: 1.5rem; overflow-wrap: anywhere }
h1 { font-size: 18px; margin: 0 } h2 { font-size: 15px; margin: 1.4rem 0 .5rem } h3 { font-size: 13px; margin: 1rem 0 .4rem }
p { margin: 0 } a { color: var(--accent) } code, kbd, .id, .line { font: var(--mono) } summary { cursor: pointer }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px }
.soft { color: var(--soft); font-weight: normal } .error { color: var(--bad) } .warn { color: var(--warn) } .info { color: var(--accent) }
.number { text-align: right } .number, time { white-space: nowrap; font-variant-numeric: tabular-nums }

header { display: flex; align-items: center; gap: 1.2rem; padding: 0 1rem; border-bottom: 1px solid var(--line); background: var(--shade) }
.brand { font-size: 15px }
nav { display: flex; flex: 1 }
nav a { padding: .65rem .8rem .55rem; border-bottom: 2px solid transparent; color: inherit; text-decoration: none }
nav a:hover { border-color: var(--line) } nav a[aria-current] { border-color: var(--accent); font-weight: 600 }
footer { padding-bottom: 1.5rem; color: var(--soft); font-size: 12px } footer span { margin-right: 1rem; white-space: nowrap }
kbd { padding: 0 .3rem; border: 1px solid var(--line); border-radius: 4px; background: var(--shade) }

button, .button, select, input[type=search], input[type=text] {
  height: 28px; padding: 0 .6rem; border: 1px solid var(--line); border-radius: 6px; font: inherit; color: inherit; background: var(--paper);
}
button, .button { display: inline-flex; align-items: center; white-space: nowrap; text-decoration: none; cursor: pointer }
button:hover, .button:hover { background: var(--chosen) } .button.failure { color: var(--bad); border-color: currentColor }
#live::before { content: ''; width: 8px; height: 8px; margin-right: .4rem; border-radius: 50%; background: #1fa463 }
#live[aria-pressed=false]::before { background: var(--soft) } #live.stopped::before { background: var(--bad) }
.filters { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem .8rem; padding-block: .8rem }
.filters label { display: flex; align-items: center; gap: .35rem; white-space: nowrap }
.filters [type=search] { flex: 1 1 14rem } .filters [type=text] { width: 5.5rem } .filters select { max-width: 12rem }
.notice { margin: .8rem 0; padding: .5rem .8rem; border: 1px solid var(--warn); border-radius: 6px; color: var(--warn) }
.empty { padding: 3rem 1rem; text-align: center; color: var(--soft); line-height: 2.2 } .empty code { color: var(--ink) }
.count { margin: .6rem 0; color: var(--soft) }

.badge { flex: none; padding: 0 .35rem; border: 1px solid var(--soft); border-radius: 4px; font: 600 11px/15px system-ui, sans-serif; color: var(--soft); white-space: nowrap }
.badge.error { color: var(--paper); background: var(--bad); border-color: var(--bad) }
.badge.noted { color: var(--bad); border-color: var(--bad) }
.badge.stall { color: #2b1c00; background: var(--stall); border-color: var(--stall) }
.service, .services, .name { overflow: hidden; white-space: nowrap; text-overflow: ellipsis }
.service + .service { margin-left: .7rem }
.service::before { content: ''; display: inline-block; width: 9px; height: 9px; margin-right: .3rem; border-radius: 2px; background: var(--colour) }
`;
