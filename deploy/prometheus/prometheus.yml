global:
  scrape_interval: 15s
  evaluation_interval: 15s
  external_labels:
    # Where an operator's browser finds Rotorwatch, for the links to the runbook.
    rotorwatch: http://127.0.0.1:8750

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
    # Once the store has tokens, give it a viewer's:
    # authorization: { credentials_file: /etc/prometheus/token }

  # Workers give their lag and their counts, and nothing about a turbine.
  - job_name: rotorwatch-workers
    dns_sd_configs: [{ names: [worker], type: A, port: 8751 }]

  # List each `rotorwatch gateway --metrics-port 8752` here, as in ["gateway-host:8752"].
  - job_name: rotorwatch-gateways
    static_configs:
      - targets: []
