import type { Protocol } from '../transport/target.js';
import type { EncodingName, RequestFormat } from './format.js';
import { jsonRequests } from './json.js';
import { protobufRequests } from './protobuf.js';

export const REQUEST_FORMATS: Readonly<Record<EncodingName, RequestFormat>> = {
  protobuf: protobufRequests,
  json: jsonRequests,
};

export function encodingOf(protocol: Protocol): EncodingName {
  return protocol === 'http/json' ? 'json' : 'protobuf';
}
