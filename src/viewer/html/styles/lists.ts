export const LISTS = `
.list, .waterfall { border: 1px solid var(--line); border-radius: 8px; overflow: clip }
.list > * + * { border-top: 1px solid var(--line) }
.row, .headings, .axis { display: grid; align-items: center; column-gap: 1rem; padding: 0 .7rem }
.row { min-height: 32px; color: inherit; text-decoration: none } .row:hover { background: var(--shade) }
summary.row::-webkit-details-marker { display: none } [open] > .row { background: var(--chosen) }
.headings, .axis { height: 28px; font-size: 12px; color: var(--soft); background: var(--shade) }
.label { display: flex; align-items: center; gap: .35rem; min-width: 0 }

.trace-row { grid-template-columns: minmax(0, 3fr) minmax(0, 3fr) 3rem 11rem minmax(0, 1fr) 4.5rem }
.trace-row .name { font-weight: 600 } .trace-row time { color: var(--soft) }
.meter { width: 100%; height: 6px; fill: var(--accent); opacity: .55 }
.opened { padding: 0 .7rem .8rem }

.log { position: relative } .line { padding: .3rem .7rem }
.log .row { grid-template-columns: 11rem 3.2rem 7rem minmax(0, 1fr); padding-right: 5.5rem }
.log time { color: var(--soft) } .log .row b { font-size: 11px; overflow: hidden; white-space: nowrap }
.log > .id { position: absolute; top: 7px; right: .7rem }

.inside { padding: .6rem .9rem .7rem; background: var(--shade) }
.inside h4, .resource > summary { margin: .7rem 0 .15rem; font-size: 12px; font-weight: 600 }
dl { display: grid; grid-template-columns: fit-content(40%) minmax(0, 1fr); column-gap: 1.2rem; margin: 0; font: var(--mono) }
dl > div { display: contents } dt { color: var(--soft) } dd { margin: 0 } dd, .body, .status { white-space: pre-wrap }
.facts dl { display: flex; flex-wrap: wrap; margin-top: .2rem } .facts dl > div { display: flex; gap: .4rem } .facts dt { white-space: nowrap }
.note + .note { margin-top: .3rem } .note dl { margin-left: 1rem }

@media (max-width: 860px) {
  .date, .meter { display: none } .filters [type=search] { flex-basis: 100% }
  .row, .headings, .axis { column-gap: .6rem }
  .trace-row { grid-template-columns: minmax(0, 3fr) minmax(0, 2fr) 2.6rem 5.8rem 4rem }
  .log .row { grid-template-columns: 5.8rem 3.2rem 5rem minmax(0, 1fr) }
}
`;
