import { Markup } from './markup.js';

export const STYLE = new Markup(`
:root { color-scheme: light dark; --ink: #1c2330; --soft: #667085; --line: #e4e7ec; --paper: #fff; --shade: #f6f7f9; --bar: #3b76d1; --bad: #d13b3b; --warn: #b26b00 }
@media (prefers-color-scheme: dark) { :root { --ink: #e6e9ef; --soft: #98a2b3; --line: #2c3340; --paper: #151a22; --shade: #1d232e; --bar: #6ba1f5; --bad: #f47272; --warn: #e8b04a } }
body { margin: 0 auto; padding: 1rem 1.5rem 3rem; max-width: 75rem; font: 14px/1.45 system-ui, sans-serif; color: var(--ink); background: var(--paper); overflow-wrap: anywhere }
h1 { font-size: 1.25rem } h2 { font-size: 1.05rem; margin: 1.8rem 0 .5rem } h3, h4 { font-size: 1em; margin: .7rem 0 .2rem }
a { color: var(--bar); white-space: nowrap } code, pre, td, .log { font: 12.5px/1.5 ui-monospace, monospace } pre { margin: 0; white-space: pre-wrap }
summary { cursor: pointer; display: grid; gap: .8rem; align-items: center; padding: .25rem .5rem } summary:hover { background: var(--shade) }
.soft, th { color: var(--soft); font-weight: normal } .error { color: var(--bad) } .warn { color: var(--warn) } .time { text-align: right; white-space: nowrap }
.trace { border: 1px solid var(--line); border-radius: 6px; margin: .35rem 0 }
.trace > summary { grid-template-columns: 1fr 14rem 5rem 13rem 5rem } .trace[open] > summary { border-bottom: 1px solid var(--line) }
.trace > p { margin: .3rem .5rem } .span > summary { grid-template-columns: 26rem 1fr 5rem }
.name { overflow: hidden; white-space: nowrap; text-overflow: ellipsis }
.name::before { content: '▸ '; color: var(--soft) } [open] > summary > .name::before { content: '▾ ' }
.track { display: flex; height: .8rem; background: var(--shade) } .bar { min-width: 2px; background: var(--bar); border-radius: 2px } .error .bar { background: var(--bad) }
.inside { margin: .2rem .5rem .6rem 1.6rem; padding: .3rem .8rem .5rem; background: var(--shade); border-radius: 6px }
table { border-collapse: collapse } th, td { padding: 0 1rem 0 0; text-align: left; vertical-align: top } th { white-space: nowrap }
.log table, .event table { margin-left: 1.5rem } .series { margin: .2rem 0 .5rem 1rem }
.chart { display: flex; gap: 2px; margin: .3rem 0; max-width: 56rem; font-size: 11px; text-align: center }
.bucket { flex: 1 1 0; max-width: 4rem; min-width: 0; white-space: nowrap; overflow: hidden }
.column { height: 4rem; display: flex; flex-direction: column; justify-content: end; border-bottom: 1px solid var(--soft) } .column .bar { flex: none }
`);
