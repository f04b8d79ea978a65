import { escapeControls } from '../core/input/text.js';

export const HELP = `Usage:
  tercet view FILE...        Draw the traces, logs and metrics in files, directories or a spool ("-" is stdin)
  tercet view --listen       Receive OTLP/HTTP on 127.0.0.1, draw what arrives, and serve it as a live page
  tercet send DIRECTORY      Deliver a spool to --endpoint URL, or as the OTEL_EXPORTER_OTLP_* variables say
  tercet doctor              Show the settings in effect, and send a test record of each signal

Options for view:
  --trace ID                 Only the trace whose id starts with ID
  --service NAME             Only traces that pass through this service, and its logs and metrics
  --errors                   Only traces and logs with a failed span, an exception or an ERROR log
  --slower-than TIME         Only traces that took longer, such as 250ms or 1.5s
  --follow, -f               Keep reading as the files grow or are rotated
  --port PORT                The port for --listen (default 4318; 0 picks a free one)
  --html FILE                Write one self-contained page instead of drawing
  --json                     Print each selected span, log and metric point as a line of JSON
  --verbose                  Leave nothing out: runtime metrics, every attribute, whole stack traces

  --help, -h                 Show this
  --version, -v              Show the version

Exit status: 0 on success, 1 if a file, a line or a check failed, 2 for a wrong command line.
`;

export function warn(message: string): void {
  process.stderr.write(`tercet: ${escapeControls(message)}\n`);
}
