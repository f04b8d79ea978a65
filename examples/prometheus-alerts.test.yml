# The instance and the job called "bad" have every trouble, and those called "good" have none.
rule_files: [prometheus-alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'nodejs_heap_size_used_bytes{instance="bad"}', values: 90x20 }
      - { series: 'nodejs_heap_size_limit_bytes{instance="bad"}', values: 100x20 }
      - { series: 'nodejs_heap_size_used_bytes{instance="good"}', values: 80x20 }
      - { series: 'nodejs_heap_size_limit_bytes{instance="good"}', values: 100x20 }
      - { series: 'nodejs_eventloop_lag_p99_seconds{instance="bad"}', values: 0.3x20 }
      - { series: 'nodejs_eventloop_lag_p99_seconds{instance="good"}', values: 0.01x20 }
      - { series: 'process_open_fds{instance="bad"}', values: 90x20 }
      - { series: 'process_max_fds{instance="bad"}', values: 100x20 }
      - { series: 'process_open_fds{instance="good"}', values: 20x20 }
      - { series: 'process_max_fds{instance="good"}', values: 100x20 }
      - { series: 'process_start_time_seconds{instance="bad"}', values: 0+60x20 }
      - { series: 'process_start_time_seconds{instance="good"}', values: 0x10 600x9 }
      - { series: 'http_server_request_duration_seconds_count{job="bad"}', values: 0+90x20 }
      - { series: 'http_server_request_duration_seconds_count{job="bad",error_type="500"}', values: 0+10x20 }
      - { series: 'http_server_request_duration_seconds_count{job="good"}', values: 0+99x20 }
      - { series: 'http_server_request_duration_seconds_count{job="good",error_type="500"}', values: 0+1x20 }
      - { series: 'http_server_request_duration_seconds_bucket{job="bad",le="1.0"}', values: 0+80x20 }
      - { series: 'http_server_request_duration_seconds_bucket{job="bad",le="2.5"}', values: 0+100x20 }
      - { series: 'http_server_request_duration_seconds_bucket{job="bad",le="+Inf"}', values: 0+100x20 }
      - { series: 'http_server_request_duration_seconds_bucket{job="good",le="1.0"}', values: 0+99x20 }
      - { series: 'http_server_request_duration_seconds_bucket{job="good",le="2.5"}', values: 0+100x20 }
      - { series: 'http_server_request_duration_seconds_bucket{job="good",le="+Inf"}', values: 0+100x20 }
      - {
          series: 'otel_sdk_processor_span_processed_total{job="bad",error_type="queue_full"}',
          values: 0+5x20,
        }
      - { series: 'otel_sdk_exporter_span_exported_total{job="good"}', values: 0+500x20 }
    promql_expr_test:
      - expr: count by (alertname, instance, job) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="NodeHeapNearLimit",instance="bad"}', value: 1 }
          - { labels: '{alertname="NodeEventLoopSlow",instance="bad"}', value: 1 }
          - { labels: '{alertname="NodeFileDescriptorsNearLimit",instance="bad"}', value: 1 }
          - { labels: '{alertname="NodeRestartingOften",instance="bad"}', value: 1 }
          - { labels: '{alertname="HttpErrorsHigh",job="bad"}', value: 1 }
          - { labels: '{alertname="HttpRequestsSlow",job="bad"}', value: 1 }
          - { labels: '{alertname="SpansDropped",job="bad"}', value: 1 }
