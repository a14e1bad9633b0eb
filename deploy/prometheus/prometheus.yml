global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The API reads the workers' store, so it has every turbine however many workers there are.
  - job_name: rotorwatch
    static_configs:
      - targets: ["api:8750"]
