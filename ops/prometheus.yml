# A Prometheus configuration for one hub. Put a viewer's token in the file catalog-hub.token beside it.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: catalog-hub
    authorization:
      credentials_file: catalog-hub.token
    static_configs:
      - targets: ["127.0.0.1:8000"]  # Each `serve`, and each `run --port`.
