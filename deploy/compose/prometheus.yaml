global:
  scrape_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: headcount
    static_configs:
      - targets: ["replica-1:8080", "replica-2:8080"]
