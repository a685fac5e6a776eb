# For a scrape job named "legate". docs/deploying.md says what to do about each.
groups:
  - name: legate
    rules:
      # A series first appears at 1, so increase() would miss the first error of each kind after every start.
      # In order: all that a young process has counted, the growth of an old series, and all of a new series.
      # The last asks for a good scrape back then, or a failed one would make old errors look new.
      - record: error:legate_requests:increase10m
        expr: |
          sum by (error) (
            (legate_requests_total{job="legate", error!=""} and on (job, instance) time() - process_start_time_seconds < 600)
            or (legate_requests_total{job="legate", error!=""} - legate_requests_total offset 10m)
            or (legate_requests_total{job="legate", error!=""} and on (job, instance) up offset 10m == 1)
          )

      - alert: LegateDown
        expr: absent(up{job="legate"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations: { summary: No replica of Legate answers. }

      - alert: LegateReplicaDown
        expr: up{job="legate"} == 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: 'The replica {{ $labels.instance }} does not answer.' }

      - alert: LegateDatabaseUnavailable
        expr: error:legate_requests:increase10m{error="database-unavailable"} >= 3
        labels: { severity: critical }
        annotations: { summary: Requests fail for want of the database. }

      - alert: LegateStorageFailing
        expr: error:legate_requests:increase10m{error=~"storage-unavailable|storage-denied"} >= 3
        labels: { severity: critical }
        annotations: { summary: 'Requests fail with {{ $labels.error }}.' }

      - alert: LegateProviderOrMailFailing
        expr: error:legate_requests:increase10m{error=~"provider-unavailable|mail-unavailable"} >= 3
        labels: { severity: warning }
        annotations: { summary: 'Requests fail with {{ $labels.error }}.' }

      - alert: LegateInternalError
        expr: error:legate_requests:increase10m{error="internal"} > 0
        labels: { severity: warning }
        annotations: { summary: A request met a fault in Legate. }

      - alert: LegateScannerUnavailable
        expr: error:legate_requests:increase10m{error="scanner-unavailable"} > 0
        labels: { severity: warning }
        annotations: { summary: An upload was refused because it could not be scanned. }

      - alert: LegateInfectedUpload
        expr: error:legate_requests:increase10m{error="infected"} > 0
        labels: { severity: warning }
        annotations: { summary: An infected upload was refused. }

      # Every replica reports the next three from the one database.
      - alert: LegateWebhookBehind
        expr: max by (webhook) (legate_webhook_lag_seconds{job="legate"}) > 15 * 60
        for: 5m
        labels: { severity: warning }
        annotations: { summary: 'The webhook {{ $labels.webhook }} is more than 15 minutes behind.' }

      # Archives are made about once a day.
      - alert: LegateArchiveOverdue
        expr: max(legate_archive_overdue_seconds{job="legate"}) > 2 * 24 * 3600
        for: 30m
        labels: { severity: warning }
        annotations: { summary: Records are more than two days past their retention. }

      - alert: LegateErasureUnfinished
        expr: max(legate_erasure_running_seconds{job="legate"}) > 3600
        for: 5m
        labels: { severity: warning }
        annotations: { summary: An erasure has run for more than an hour. }

      # Twice the peak that was measured, and well below the manifests' limit of 1 GiB.
      - alert: LegateMemoryHigh
        expr: process_resident_memory_bytes{job="legate"} > 600e6
        for: 10m
        labels: { severity: warning }
        annotations: { summary: 'The replica {{ $labels.instance }} holds more than 600 MB.' }
