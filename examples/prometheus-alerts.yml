# Alerts on Tercet's runtime, HTTP and delivery metrics. List this file under `rule_files` in prometheus.yml.
# The thresholds are starting points. `promtool test rules prometheus-alerts.test.yml` checks the rules.
groups:
  - name: node
    rules:
      - alert: NodeHeapNearLimit
        expr: nodejs_heap_size_used_bytes / nodejs_heap_size_limit_bytes > 0.85
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its heap limit"
      - alert: NodeEventLoopSlow
        expr: nodejs_eventloop_lag_p99_seconds > 0.2
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The event loop of {{ $labels.instance }} runs {{ $value | humanizeDuration }} late"
      - alert: NodeFileDescriptorsNearLimit
        expr: process_open_fds / process_max_fds > 0.8
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanizePercentage }} of its file descriptors open"
      - alert: NodeRestartingOften
        expr: changes(process_start_time_seconds[30m]) > 3
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in 30 minutes"

  - name: http
    rules:
      - alert: HttpErrorsHigh
        expr: |
          sum by (job) (rate(http_server_request_duration_seconds_count{error_type!=""}[5m]))
            / sum by (job) (rate(http_server_request_duration_seconds_count[5m])) > 0.05
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests to {{ $labels.job }} fail"
      - alert: HttpRequestsSlow
        expr: |
          histogram_quantile(0.95, sum by (job, http_route, le) (rate(http_server_request_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "One request in 20 to {{ $labels.job }} {{ $labels.http_route }} takes over a second"

  - name: telemetry
    rules:
      - alert: SpansDropped
        expr: |
          sum by (job) (
            rate(otel_sdk_exporter_span_exported_total{error_type!=""}[5m])
              or rate(otel_sdk_processor_span_processed_total{error_type!=""}[5m])
          ) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.job }} is losing spans"
