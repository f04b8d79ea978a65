import { percentDecode, REDACTED, truncate } from '../../src/core/input/text.js';
import {
  type Answer,
  type Failure,
  isSuccess,
  REPLY_TOO_LARGE,
  type Target,
  THREAD_LOST,
  TIMED_OUT,
} from './courier/messages.js';
import { readPartialSuccess, readRetryAfter, readRetryInfo, readStatusMessage } from './replies.js';

/** What became of one request. `problem` is for people, and holds no credential. */
export type Verdict =
  { readonly kind: 'delivered'; readonly rejected: number; readonly problem?: string } | Setback;

export interface Setback {
  readonly kind: 'retry' | 'final';
  /** A key of `reasons` in `stats()`. */
  readonly reason: string;
  readonly problem: string;
  /** The delay that the server asked for. */
  readonly afterMs?: number;
}

const RETRY_HTTP = [429, 502, 503, 504];
const RETRY_GRPC = [1, 4, 10, 11, 14, 15];
const RESOURCE_EXHAUSTED = 8;

const CREDENTIALS = 'check the credentials in the headers option or OTEL_EXPORTER_OTLP_HEADERS';

const HTTP_HINTS: Readonly<Record<number, string>> = {
  401: CREDENTIALS,
  403: CREDENTIALS,
  404: 'check the path, and that the receiver takes this signal',
  407: 'the proxy wants credentials; put them in its address',
  413: 'the receiver takes less than the 4 MiB that OTLP senders may send; raise its limit',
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
  if (code.startsWith('PROXY_'))
    return `the proxy refused the tunnel with HTTP ${code.slice('PROXY_'.length)}`;
  if (code === 'EPROTO' || code.includes('WRONG_VERSION') || code.includes('PACKET_LENGTH'))
    return 'the port does not speak TLS; try http://';
  if (code.startsWith('ERR_OSSL_')) return 'the client certificate or its key cannot be used';
  if (code === THREAD_LOST) return 'the thread that sends requests has failed';
  if (code.includes('CERTIFICATE_REQUIRED'))
    return 'the receiver wants a client certificate; set tls.cert and tls.key';
  if (/CERT|SIGNATURE/.test(code))
    return "the receiver's certificate is not trusted; set tls.ca or OTEL_EXPORTER_OTLP_CERTIFICATE";
  if (/^(HPE_|ERR_HTTP2_ERROR)/.test(code))
    return `the reply is in another protocol: this port may speak ${speaksOther}`;
  const otherPort = new URL(url).port === (protocol === 'grpc' ? '4318' : '4317');
  return otherPort
    ? `the connection broke: this is the usual port for ${speaksOther}`
    : 'the connection broke';
}

/** The server's own words. It may have echoed a credential, whole or as the token after `Bearer`. */
function quote(message: string, { headers, url }: Target): string {
  const secrets = [...Object.values(headers), ...new URL(url).searchParams.values()].flatMap((value) => [
    value,
    ...value.split(' ').slice(1),
  ]);
  const masked = secrets.filter(Boolean).reduce((text, secret) => text.replaceAll(secret, REDACTED), message);
  return masked ? ` ("${truncate(masked, 200)}")` : '';
}

function judgeSuccess(answer: Answer, target: Target): Verdict {
  const partial = readPartialSuccess(answer);
  if (!partial)
    return { kind: 'delivered', rejected: 0, problem: 'the reply is not OTLP; is this really a collector?' };
  const { rejected, message } = partial;
  if (rejected === 0 && message === '') return { kind: 'delivered', rejected };
  const what = rejected > 0 ? `the receiver rejected ${rejected} records` : 'the receiver warns';
  return { kind: 'delivered', rejected, problem: what + quote(message, target) };
}

function judgeHttp(answer: Answer, target: Target): Verdict {
  const { status } = answer;
  const hint =
    status >= 300 && status < 400 ? 'redirects are not followed; use the final address' : HTTP_HINTS[status];
  return {
    kind: RETRY_HTTP.includes(status) ? 'retry' : 'final',
    reason: `http_${status}`,
    problem: `HTTP ${status}${quote(readStatusMessage(answer), target)}${hint ? `: ${hint}` : ''}`,
    afterMs: readRetryAfter(answer),
  };
}

function judgeGrpc(answer: Answer, target: Target): Verdict {
  const status = Number(answer.headers['grpc-status']);
  const afterMs = readRetryInfo(answer);
  const retry = RETRY_GRPC.includes(status) || (status === RESOURCE_EXHAUSTED && afterMs !== undefined);
  const message = quote(percentDecode(String(answer.headers['grpc-message'] ?? '')), target);
  const hint = GRPC_HINTS[status];
  return {
    kind: retry ? 'retry' : 'final',
    reason: `grpc_${status >= 0 && status <= 16 ? status : 'unknown'}`,
    problem: `gRPC status ${status}${message}${hint ? `: ${hint}` : ''}`,
    afterMs,
  };
}

export function judge(result: Answer | Failure, target: Target): Verdict {
  if ('code' in result) {
    const { code } = result;
    const problem = `${explain(code, target)} (${code})`;
    return code === REPLY_TOO_LARGE
      ? { kind: 'final', reason: 'reply_too_large', problem }
      : { kind: 'retry', reason: code, problem };
  }
  if (isSuccess(result, target.protocol)) return judgeSuccess(result, target);
  const hasGrpcStatus = target.protocol === 'grpc' && result.headers['grpc-status'] !== undefined;
  return hasGrpcStatus ? judgeGrpc(result, target) : judgeHttp(result, target);
}

/** The target's address without its query, which may hold a token. */
export function addressOf({ url }: Target): string {
  return url.replace(/\?.*/s, '');
}
