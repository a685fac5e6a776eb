# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]

tests:
  - name: one replica that is down is a warning, and all of them an outage
    interval: 1m
    input_series:
      - { series: 'up{job="legate", instance="a"}', values: 1x4 0x40 }
      - { series: 'up{job="legate", instance="b"}', values: 1x19 0x4 1x20 }
    promql_expr_test:
      - eval_time: 14m
        expr: &firing count by (alertname, error, webhook) (ALERTS{alertstate="firing"})
        exp_samples: []
      - eval_time: 16m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="LegateReplicaDown"}', value: 1 }
      - eval_time: 23m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="LegateReplicaDown"}', value: 1 }
          - { labels: '{alertname="LegateDown"}', value: 1 }

  - name: having no replica to scrape is an outage
    interval: 1m
    input_series:
      - { series: 'up{job="legate", instance="a"}', values: 1x4 stale }
    promql_expr_test:
      - eval_time: 6m
        expr: *firing
        exp_samples: []
      - eval_time: 8m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="LegateDown"}', value: 1 }

  - name: the first error of its kind is heard of, for ten minutes
    interval: 1m
    input_series:
      - { series: 'up{job="legate", instance="a"}', values: 1x90 }
      - { series: 'process_start_time_seconds{job="legate", instance="a"}', values: -3600x90 }
      - { series: 'legate_requests_total{job="legate", instance="a", error="infected"}', values: _x20 1x40 }
      - { series: 'legate_requests_total{job="legate", instance="a", error="internal"}', values: _x20 1x40 }
      - { series: 'legate_requests_total{job="legate", instance="a", error="scanner-unavailable"}', values: _x20 1x40 }
    promql_expr_test:
      - eval_time: 19m
        expr: *firing
        exp_samples: []
      - eval_time: 20m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="LegateInfectedUpload", error="infected"}', value: 1 }
          - { labels: '{alertname="LegateInternalError", error="internal"}', value: 1 }
          - { labels: '{alertname="LegateScannerUnavailable", error="scanner-unavailable"}', value: 1 }
      - eval_time: 29m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="LegateInfectedUpload", error="infected"}', value: 1 }
          - { labels: '{alertname="LegateInternalError", error="internal"}', value: 1 }
          - { labels: '{alertname="LegateScannerUnavailable", error="scanner-unavailable"}', value: 1 }
      - eval_time: 31m
        expr: *firing
        exp_samples: []

  - name: two failures of a service are borne, a third is not, and refusals are no failures
    interval: 1m
    input_series:
      - { series: 'up{job="legate", instance="a"}', values: 1x90 }
      - { series: 'process_start_time_seconds{job="legate", instance="a"}', values: -3600x90 }
      - {
          series: 'legate_requests_total{job="legate", instance="a", error="database-unavailable"}',
          values: _x20 2x4 3x30,
        }
      - {
          series: 'legate_requests_total{job="legate", instance="a", error="storage-unavailable"}',
          values: _x20 2x4 3x30,
        }
      - { series: 'legate_requests_total{job="legate", instance="a", error="storage-denied"}', values: _x20 2x4 3x30 }
      - {
          series: 'legate_requests_total{job="legate", instance="a", error="provider-unavailable"}',
          values: _x20 2x4 3x30,
        }
      - { series: 'legate_requests_total{job="legate", instance="a", error="mail-unavailable"}', values: _x20 2x4 3x30 }
      - { series: 'legate_requests_total{job="legate", instance="a", error="revoked"}', values: 0+100x60 }
    promql_expr_test:
      - eval_time: 24m
        expr: *firing
        exp_samples: []
      - eval_time: 25m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="LegateDatabaseUnavailable", error="database-unavailable"}', value: 1 }
          - { labels: '{alertname="LegateStorageFailing", error="storage-unavailable"}', value: 1 }
          - { labels: '{alertname="LegateStorageFailing", error="storage-denied"}', value: 1 }
          - { labels: '{alertname="LegateProviderOrMailFailing", error="provider-unavailable"}', value: 1 }
          - { labels: '{alertname="LegateProviderOrMailFailing", error="mail-unavailable"}', value: 1 }
      - eval_time: 36m
        expr: *firing
        exp_samples: []

  - name: failures add up over replicas
    interval: 1m
    input_series:
      - { series: 'up{job="legate", instance="a"}', values: 1x90 }
      - { series: 'process_start_time_seconds{job="legate", instance="a"}', values: -3600x90 }
      - { series: 'up{job="legate", instance="b"}', values: 1x90 }
      - { series: 'legate_requests_total{job="legate", instance="a", error="storage-denied"}', values: 7x19 9x20 }
      - { series: 'legate_requests_total{job="legate", instance="b", error="storage-denied"}', values: _x20 1x20 }
    promql_expr_test:
      - eval_time: 19m
        expr: *firing
        exp_samples: []
      - eval_time: 20m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="LegateStorageFailing", error="storage-denied"}', value: 1 }

  - name: an error after a restart is heard of, though the count is the same as before
    interval: 1m
    input_series:
      - { series: 'up{job="legate", instance="a"}', values: 1x90 }
      - { series: 'process_start_time_seconds{job="legate", instance="a"}', values: -3600x19 1190x30 }
      - { series: 'legate_requests_total{job="legate", instance="a", error="infected"}', values: 1x50 }
    promql_expr_test:
      - eval_time: 19m
        expr: *firing
        exp_samples: []
      - eval_time: 20m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="LegateInfectedUpload", error="infected"}', value: 1 }
      - eval_time: 31m
        expr: *firing
        exp_samples: []

  - name: a failed scrape does not make an old error new
    interval: 1m
    input_series:
      - { series: 'up{job="legate", instance="a"}', values: 1x19 0 1x30 }
      - { series: 'process_start_time_seconds{job="legate", instance="a"}', values: -3600x90 }
      - { series: 'legate_requests_total{job="legate", instance="a", error="infected"}', values: 1x19 stale 1x30 }
    promql_expr_test:
      - eval_time: 21m
        expr: *firing
        exp_samples: []
      - eval_time: 30m
        expr: *firing
        exp_samples: []

  - name: gauges are quiet at their limits, and each trouble is one alert however many replicas see it
    interval: 1m
    input_series:
      - { series: 'up{job="legate", instance="a"}', values: 1x90 }
      - { series: 'legate_webhook_lag_seconds{job="legate", instance="a", webhook="siem"}', values: 900x39 901x40 }
      - { series: 'legate_webhook_lag_seconds{job="legate", instance="b", webhook="siem"}', values: 900x39 901x40 }
      - { series: 'legate_archive_overdue_seconds{job="legate", instance="a"}', values: 172800x39 172801x40 }
      - { series: 'legate_erasure_running_seconds{job="legate", instance="a"}', values: 3600x39 3601x40 }
      - { series: 'process_resident_memory_bytes{job="legate", instance="a"}', values: 600000000x39 601000000x40 }
    promql_expr_test:
      - eval_time: 44m
        expr: *firing
        exp_samples: []
      - eval_time: 70m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="LegateWebhookBehind", webhook="siem"}', value: 1 }
          - { labels: '{alertname="LegateArchiveOverdue"}', value: 1 }
          - { labels: '{alertname="LegateErasureUnfinished"}', value: 1 }
          - { labels: '{alertname="LegateMemoryHigh"}', value: 1 }
