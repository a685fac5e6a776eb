# Merge this into your Prometheus's config. Keep one of the two ways to find Legate.
rule_files: [alerts.yaml]

scrape_configs:
  - job_name: legate
    scrape_interval: 30s
    # Under systemd:
    static_configs:
      - targets: ['127.0.0.1:9464']
    # In Kubernetes:
    dns_sd_configs:
      - { names: [legate-metrics.legate.svc.cluster.local], type: A, port: 9464 }
