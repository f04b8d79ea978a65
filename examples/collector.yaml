# An OpenTelemetry Collector that takes all three of Tercet's protocols and prints what arrives:
#
#   otelcol --config examples/collector.yaml
#   OTEL_EXPORTER_OTLP_ENDPOINT=http://localhost:4318 npm run demo
#
# Tercet's tests do not run a Collector, so this file is not exercised by them.
receivers:
  otlp:
    protocols:
      http:
        endpoint: localhost:4318
      grpc:
        endpoint: localhost:4317

processors:
  # Answers "try again later" when memory is short, which Tercet does.
  memory_limiter:
    check_interval: 1s
    limit_mib: 512

exporters:
  # Put your backend's exporter beside this one.
  debug:
    verbosity: detailed

service:
  pipelines:
    traces: { receivers: [otlp], processors: [memory_limiter], exporters: [debug] }
    metrics: { receivers: [otlp], processors: [memory_limiter], exporters: [debug] }
    logs: { receivers: [otlp], processors: [memory_limiter], exporters: [debug] }
