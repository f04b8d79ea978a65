export const METRICS = `
main > section:first-child > h2 { margin-top: .2rem }
.metrics { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 34rem), 1fr)); gap: .8rem; align-items: start }
.metric { padding: .7rem .9rem; border: 1px solid var(--line); border-radius: 8px } .metric h3 { margin: 0 }

.chart { display: grid; grid-template-columns: auto minmax(0, 1fr); column-gap: .5rem; margin: 1rem 0 .6rem; font-size: 11px; color: var(--soft) }
.chart > svg { width: 100%; height: 120px; overflow: visible; background: linear-gradient(var(--line) 1px, transparent 0) 0 0 / 100% 50%; box-shadow: 0 1px var(--line) }
.chart svg svg { overflow: visible }
.chart polyline { fill: none; stroke: var(--colour); stroke-width: 1.5px; stroke-linejoin: round; vector-effect: non-scaling-stroke }
.chart circle { fill: var(--colour); stroke: transparent; stroke-width: 8px }
.levels { display: flex; flex-direction: column; justify-content: space-between; min-width: 2rem; height: 120px; text-align: right; line-height: 0; white-space: nowrap }
figcaption { grid-column: 2; display: flex; justify-content: space-between; gap: 1rem; margin-top: .35rem }

.series { margin-top: .35rem; padding-left: .5rem; border-left: 3px solid var(--colour, var(--line)); font: var(--mono) }
.series > p:first-child { display: flex; justify-content: space-between; gap: 1rem } .series b { white-space: nowrap }
.exemplars .id { margin-left: .3rem; white-space: nowrap } .buckets > summary { width: fit-content; color: var(--soft) }
.buckets > div { display: flex; gap: 2px; margin: .2rem 0; overflow-x: auto; font: 10px/1.5 system-ui, sans-serif; text-align: center; white-space: nowrap }
.bucket { flex: 1 1 0; display: grid; grid-template-rows: 15px 36px 15px; max-width: 5rem }
.bucket svg { width: 0; min-width: 100%; height: 36px; fill: var(--colour, var(--soft)); box-shadow: 0 1px var(--line) }
`;
