/** Levels that are indented, as the classes `d0`, `d1` and so on. */
export const MAX_INDENT = 16;

const depths = Array.from({ length: MAX_INDENT + 1 }, (_, depth) => `.d${depth} { --depth: ${depth} }`).join(
  ' ',
);

export const WATERFALL = `
.title { display: flex; flex-wrap: wrap; align-items: center; gap: .2rem .6rem; margin-top: 1rem }
.toolbar { display: flex; flex-wrap: wrap; align-items: center; gap: .4rem 1rem; margin: .5rem 0 .7rem }
.legend { flex: 1 1 auto; display: flex; flex-wrap: wrap; column-gap: .7rem; min-width: 0 } .legend .service { margin: 0 }
.tools { display: flex; gap: .4rem }

.waterfall { --step: 14px } ${depths}
.axis, .span > .row { grid-template-columns: minmax(0, 2fr) minmax(0, 3fr) 4rem }
.axis { position: sticky; top: 0; z-index: 2; border-bottom: 1px solid var(--line) }
.ticks { display: flex; justify-content: space-between; white-space: nowrap }
.ticks span { display: flex; justify-content: center; width: 0 }
.ticks :first-child { justify-content: start } .ticks :last-child { justify-content: end }

.node { position: relative; --indent: calc(var(--depth) * var(--step)) }
.fold { position: absolute; z-index: 1; left: calc(var(--indent) + 2px); display: grid; place-content: center; width: 22px; height: 26px; margin: 0; appearance: none; cursor: pointer }
.fold::before { content: ''; width: 6px; height: 6px; border: solid var(--soft); border-width: 0 2px 2px 0; transform: translateY(-2px) rotate(45deg) }
.fold:checked::before { border-color: var(--accent); transform: rotate(-45deg) }
.fold:checked ~ .children { display: none }

/* A row that is out of sight is not laid out, which is what keeps a trace of thousands of spans quick. */
.span:not([open]) { content-visibility: auto; contain-intrinsic-size: 26px }
.span > .row { height: 26px; min-height: 0 }
.span .label { margin-left: calc(var(--indent) + .85rem); padding-left: .4rem; border-left: 3px solid var(--colour) }
.span .label .soft { font-size: 11px }
.track { width: 100%; height: 26px; overflow: visible; background: linear-gradient(to right, var(--line) 1px, transparent 0) 0 0 / 25%; box-shadow: 1px 0 var(--line) }
.track rect { height: 10px; transform: translateY(8px) }
.track .bar { rx: 2px; fill: var(--colour); stroke: var(--colour) }
.track .stall { height: 16px; transform: translateY(5px); rx: 2px; fill: var(--stall); stroke: var(--stall) }
.mark { fill: currentColor; stroke: var(--paper); stroke-width: 1.5 } .mark.info { color: var(--ink) }

.span > .inside { border-left: 3px solid var(--colour); border-bottom: 1px solid var(--line); scroll-margin-top: 4rem }
.status { color: var(--soft) } .status.error { color: var(--bad); font-weight: 600 }
.heading { display: flex; flex-wrap: wrap; column-gap: .8rem } .zoom { margin-left: auto }

@media (max-width: 860px) {
  .waterfall { --step: 9px }
  .axis, .span > .row { grid-template-columns: minmax(0, 1fr) minmax(0, 1fr) 4rem }
  .ticks :nth-child(even) { visibility: hidden }
}
`;
