import { JSON_KEYS } from '../../../../exporters/otlp/requests/json.js';
import { SIGNALS, type Signal } from '../../../core/export/exporter.js';

/** What a resource's list of scopes was called before OTLP 0.15. Older releases of Tempo still write it. */
export const OLD_SCOPES_KEYS: Readonly<Record<Signal, string>> = {
  spans: 'instrumentationLibrarySpans',
  logs: 'instrumentationLibraryLogs',
  metrics: 'instrumentationLibraryMetrics',
};

/**
 * The part of OTLP's schema that the viewer reads, as `name:type:number` with `[]` for a repeated field.
 * The names are those of OTLP/JSON, so that one reader serves both encodings.
 */
const MESSAGES: Readonly<Record<string, string>> = {
  Any: `stringValue:string:1 boolValue:bool:2 intValue:int64:3 doubleValue:double:4 arrayValue:List:5
    kvlistValue:Pairs:6 bytesValue:bytes:7`,
  List: 'values:Any[]:1',
  Pairs: 'values:Pair[]:1',
  Pair: 'key:string:1 value:Any:2',
  Resource: 'attributes:Pair[]:1',
  Scope: 'name:string:1 version:string:2 attributes:Pair[]:3',
  spans: `traceId:bytes:1 spanId:bytes:2 traceState:string:3 parentSpanId:bytes:4 name:string:5 kind:int32:6
    startTimeUnixNano:fixed64:7 endTimeUnixNano:fixed64:8 attributes:Pair[]:9 droppedAttributesCount:uint32:10
    events:Event[]:11 droppedEventsCount:uint32:12 links:Link[]:13 droppedLinksCount:uint32:14
    status:Status:15 flags:fixed32:16`,
  Event: 'timeUnixNano:fixed64:1 name:string:2 attributes:Pair[]:3 droppedAttributesCount:uint32:4',
  Link: `traceId:bytes:1 spanId:bytes:2 traceState:string:3 attributes:Pair[]:4
    droppedAttributesCount:uint32:5 flags:fixed32:6`,
  Status: 'message:string:2 code:int32:3',
  logs: `timeUnixNano:fixed64:1 severityNumber:int32:2 severityText:string:3 body:Any:5 attributes:Pair[]:6
    droppedAttributesCount:uint32:7 flags:fixed32:8 traceId:bytes:9 spanId:bytes:10
    observedTimeUnixNano:fixed64:11 eventName:string:12`,
  metrics: `name:string:1 description:string:2 unit:string:3 gauge:Sum:5 sum:Sum:7 histogram:Histogram:9
    exponentialHistogram:Exponential:10 summary:Summary:11`,
  Sum: 'dataPoints:NumberPoint[]:1 aggregationTemporality:int32:2 isMonotonic:bool:3',
  Histogram: 'dataPoints:HistogramPoint[]:1 aggregationTemporality:int32:2',
  Exponential: 'dataPoints:ExponentialPoint[]:1 aggregationTemporality:int32:2',
  Summary: 'dataPoints:SummaryPoint[]:1',
  NumberPoint: `startTimeUnixNano:fixed64:2 timeUnixNano:fixed64:3 asDouble:double:4 exemplars:Exemplar[]:5
    asInt:sfixed64:6 attributes:Pair[]:7 flags:uint32:8`,
  HistogramPoint: `startTimeUnixNano:fixed64:2 timeUnixNano:fixed64:3 count:fixed64:4 sum:double:5
    bucketCounts:fixed64[]:6 explicitBounds:double[]:7 exemplars:Exemplar[]:8 attributes:Pair[]:9
    flags:uint32:10 min:double:11 max:double:12`,
  ExponentialPoint: `attributes:Pair[]:1 startTimeUnixNano:fixed64:2 timeUnixNano:fixed64:3 count:fixed64:4
    sum:double:5 scale:sint32:6 zeroCount:fixed64:7 positive:Buckets:8 negative:Buckets:9 flags:uint32:10
    exemplars:Exemplar[]:11 min:double:12 max:double:13`,
  SummaryPoint: `startTimeUnixNano:fixed64:2 timeUnixNano:fixed64:3 count:fixed64:4 sum:double:5
    quantileValues:Quantile[]:6 attributes:Pair[]:7 flags:uint32:8`,
  Quantile: 'quantile:double:1 value:double:2',
  Buckets: 'offset:sint32:1 bucketCounts:uint64[]:2',
  Exemplar: 'timeUnixNano:fixed64:2 asDouble:double:3 spanId:bytes:4 traceId:bytes:5 asInt:sfixed64:6',
};

function envelopes(signal: Signal): [name: string, fields: string][] {
  const [resources, scopes, records] = JSON_KEYS[signal];
  return [
    [`${signal}Request`, `${resources}:${signal}ByResource[]:1`],
    [
      `${signal}ByResource`,
      `resource:Resource:1 ${scopes}:${signal}ByScope[]:2 ${OLD_SCOPES_KEYS[signal]}:${signal}ByScope[]:1000`,
    ],
    [`${signal}ByScope`, `scope:Scope:1 ${records}:${signal}[]:2 schemaUrl:string:3`],
  ];
}

export interface Field {
  readonly name: string;
  /** A scalar type of protobuf, or a message in `SCHEMA`. */
  readonly type: string;
  readonly repeated: boolean;
}

function toField(spec: string): [number, Field] {
  const [name = '', type = '', number] = spec.split(':');
  return [Number(number), { name, type: type.replace('[]', ''), repeated: type.endsWith('[]') }];
}

/** Each message's fields by their numbers. A signal's request is called `${signal}Request`. */
export const SCHEMA: ReadonlyMap<string, ReadonlyMap<number, Field>> = new Map(
  [...Object.entries(MESSAGES), ...SIGNALS.flatMap(envelopes)].map(([name, specs]) => [
    name,
    new Map(specs.split(/\s+/).map(toField)),
  ]),
);
