import { truncate } from '../../../src/core/input/cutting.js';
import { escapeControls, percentDecode, REDACTED } from '../../../src/core/input/text.js';
import { readPartialSuccess, readReason, readRetryAfter, readRetryInfo } from './replies.js';
import {
  type Answer,
  type Failure,
  isSuccess,
  NO_HEADERS,
  PROXY_REFUSED,
  PROXY_UNTRUSTED,
  REPLY_TOO_LARGE,
  type Target,
  TIMED_OUT,
  UNTRUSTED,
} from './target.js';

/** What became of one request. `problem` is for people, and holds no credential. */
export type Outcome = Success | Refusal;

interface Success {
  readonly kind: 'delivered';
  readonly rejected: number;
  readonly problem?: string;
  /** The status says so, but the reply is not OTLP. Some receivers answer like that, and so does any web site. */
  readonly unconfirmed?: boolean;
}

export interface Refusal {
  /** `too_large` may succeed in parts, and `unauthorized` with other credentials. Otherwise they are final. */
  readonly kind: 'retry' | 'too_large' | 'unauthorized' | 'final';
  /** A key of `reasons` in `stats()`. */
  readonly reason: string;
  readonly problem: string;
  /** The delay that the server asked for. */
  readonly afterMs?: number;
  /**
   * What is at fault: the `records`; the `destination` or the way to it, whatever is sent; or `either`. Only the first
   * is a reason to delete what is spooled.
   */
  readonly fault: 'records' | 'destination' | 'either';
}

const RETRY_HTTP = [429, 502, 503, 504];
const RETRY_GRPC = [1, 4, 10, 11, 14, 15];
const RESOURCE_EXHAUSTED = 8;
const UNAUTHENTICATED = 16;
const INVALID_ARGUMENT = 3;
const UNIMPLEMENTED = 12;
/** Statuses that no record can cause. A 403 can be a firewall's answer to one. */
const DESTINATION_HTTP = /^(3..|401|404|405|407|415|429)$/;

/** How a server that closes the connection on a large request looks, before its answer can be read. */
export const CUT_OFF = /^(ECONNRESET|EPIPE|ERR_HTTP2_STREAM_ERROR|UND_ERR_SOCKET)$/;

/** How receivers say it where the status does not: the Collector answers 400, and gRPC has one code for every quota. */
const TOO_LARGE =
  /too (large|big|long)|larger than|(size|bytes|length).{0,40}(exceed|limit)|exceed.{0,40}(size|bytes|length)/i;

const CREDENTIALS = 'check the credentials in the headers option or OTEL_EXPORTER_OTLP_HEADERS';

const HTTP_HINTS: Readonly<Record<number, string>> = {
  401: CREDENTIALS,
  403: CREDENTIALS,
  404: 'check the path, and that the receiver takes this signal',
  407: 'the proxy wants credentials; put them in its address',
  413: "raise the receiver's limit on a request's size",
  415: 'the receiver does not take this encoding; check the protocol',
  429: 'the receiver is limiting the rate',
};

const GRPC_HINTS: Readonly<Record<number, string>> = {
  7: CREDENTIALS,
  12: 'the receiver does not take this signal',
  16: CREDENTIALS,
};

function explain(code: string, { protocol, url, proxy }: Target): string {
  const speaksOther =
    protocol === 'grpc'
      ? "OTLP over HTTP; set the protocol to 'http/protobuf'"
      : "gRPC; set the protocol to 'grpc'";
  if (code === 'ECONNREFUSED')
    return `nothing is listening ${proxy ? 'at the proxy' : 'there; is the collector running?'}`;
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') return 'the host name does not resolve';
  if (code === TIMED_OUT) return 'there was no answer in time';
  if (code === REPLY_TOO_LARGE) return 'the reply was larger than 4 MiB';
  if (code === PROXY_UNTRUSTED)
    return "the proxy's certificate is not trusted; name its authority in NODE_EXTRA_CA_CERTS";
  if (code.startsWith(PROXY_REFUSED))
    return `the proxy refused the tunnel with HTTP ${code.slice(PROXY_REFUSED.length)}`;
  if (code === 'EPROTO' || code.includes('WRONG_VERSION') || code.includes('PACKET_LENGTH'))
    return 'the port does not speak TLS; try http://';
  if (code.startsWith('ERR_OSSL_')) return 'the client certificate or its key cannot be used';
  if (code === NO_HEADERS) return 'the headers function has given no answer';
  if (code === 'ENOENT') return 'there is no such socket; is the collector running?';
  if (code.includes('CERTIFICATE_REQUIRED'))
    return 'the receiver wants a client certificate; set tls.cert and tls.key';
  if (UNTRUSTED.test(code))
    return "the receiver's certificate is not trusted; set tls.ca or OTEL_EXPORTER_OTLP_CERTIFICATE";
  if (/^(HPE_|ERR_HTTP2_ERROR)/.test(code))
    return `the reply is in another protocol: this port may speak ${speaksOther}`;
  const otherPort = new URL(url).port === (protocol === 'grpc' ? '4318' : '4317');
  return otherPort
    ? `the connection broke: this is the usual port for ${speaksOther}`
    : 'the connection broke';
}

/** The server's own words, as one short line. It may have echoed a credential, whole or as the token after `Bearer`. */
function quote(message: string, { headers, url }: Target): string {
  const secrets = [...Object.values(headers), ...new URL(url).searchParams.values()].flatMap((value) => [
    value,
    ...value.split(' ').slice(1),
  ]);
  const masked = secrets.filter(Boolean).reduce((text, secret) => text.replaceAll(secret, REDACTED), message);
  return masked ? ` ("${escapeControls(truncate(masked, 200))}")` : '';
}

function successOf(answer: Answer, target: Target): Outcome {
  const partial = readPartialSuccess(answer);
  if (!partial)
    return {
      kind: 'delivered',
      rejected: 0,
      unconfirmed: true,
      problem: 'the reply is not OTLP; is this really a collector?',
    };
  const { rejected, message } = partial;
  if (rejected === 0 && message === '') return { kind: 'delivered', rejected };
  const what = rejected > 0 ? `the receiver rejected ${rejected} records` : 'the receiver warns';
  return { kind: 'delivered', rejected, problem: what + quote(message, target) };
}

function httpRefusal(answer: Answer, target: Target): Outcome {
  const { status } = answer;
  const hint =
    status >= 300 && status < 400 ? 'redirects are not followed; use the final address' : HTTP_HINTS[status];
  const reason = readReason(answer);
  let kind: Refusal['kind'] = RETRY_HTTP.includes(status) ? 'retry' : 'final';
  if (status === 413 || (status === 400 && TOO_LARGE.test(reason))) kind = 'too_large';
  if (status === 401) kind = 'unauthorized';
  const afterMs = readRetryAfter(answer);
  // A page comes from something that is not the receiver, such as a TLS port that got plain HTTP.
  const isPage = String(answer.headers['content-type']).includes('html');
  let fault: Refusal['fault'] = afterMs || DESTINATION_HTTP.test(String(status)) ? 'destination' : 'either';
  if (kind === 'too_large' || ((status === 400 || status === 422) && !isPage)) fault = 'records';
  return {
    kind,
    fault,
    reason: `http_${status}`,
    problem: `HTTP ${status}${quote(reason, target)}${hint ? `: ${hint}` : ''}`,
    afterMs,
  };
}

function grpcRefusal(answer: Answer, target: Target): Outcome {
  const status = Number(answer.headers['grpc-status']);
  const afterMs = readRetryInfo(answer);
  const retry = RETRY_GRPC.includes(status) || (status === RESOURCE_EXHAUSTED && afterMs !== undefined);
  const reason = percentDecode(String(answer.headers['grpc-message'] ?? ''));
  const message = quote(reason, target);
  let kind: Refusal['kind'] = retry ? 'retry' : 'final';
  if (!retry && status === RESOURCE_EXHAUSTED && TOO_LARGE.test(reason)) kind = 'too_large';
  if (status === UNAUTHENTICATED) kind = 'unauthorized';
  const hint = GRPC_HINTS[status];
  let fault: Refusal['fault'] = 'either';
  if (afterMs || status === UNAUTHENTICATED || status === UNIMPLEMENTED) fault = 'destination';
  if (kind === 'too_large' || status === INVALID_ARGUMENT) fault = 'records';
  return {
    kind,
    fault,
    reason: `grpc_${status >= 0 && status <= 16 ? status : 'unknown'}`,
    problem: `gRPC status ${status}${message}${hint ? `: ${hint}` : ''}`,
    afterMs,
  };
}

export function outcomeOf(result: Answer | Failure, target: Target): Outcome {
  if ('code' in result) {
    const { code } = result;
    const problem = `${explain(code, target)} (${code})`;
    const fault = code === TIMED_OUT || CUT_OFF.test(code) ? 'either' : 'destination';
    return code === REPLY_TOO_LARGE
      ? { kind: 'final', reason: 'reply_too_large', problem, fault }
      : { kind: 'retry', reason: code, problem, fault };
  }
  if (isSuccess(result, target.protocol)) return successOf(result, target);
  const hasGrpcStatus = target.protocol === 'grpc' && result.headers['grpc-status'] !== undefined;
  return hasGrpcStatus ? grpcRefusal(result, target) : httpRefusal(result, target);
}
