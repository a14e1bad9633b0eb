groups:
  - name: rotorwatch
    rules:
      - alert: RotorwatchDown
        expr: up{job="rotorwatch"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The API gives no metrics, so no turbine can alert. Check it and PostgreSQL.

      # Rotorwatch has already waited for the evidence, and sets the severity.
      - alert: TurbineAlert
        expr: rotorwatch_alert == 1
        annotations:
          summary: "{{ $labels.turbine }} {{ $labels.component }}: {{ $labels.kind }} ({{ $labels.subject }})."

      # Unlike Rotorwatch's own notice of silence, this needs neither Kafka nor a worker.
      - alert: TurbineDataStale
        expr: time() - rotorwatch_data_end_timestamp_seconds > 900
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.turbine }} has no data from the last 15 minutes. Check its feed, Kafka and the workers."

      - alert: FatigueLifeNearlyUsed
        expr: rotorwatch_life_used_ratio > 0.9
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.turbine }} {{ $labels.hot_spot }} has used {{ $value | humanizePercentage }} of its fatigue life."
