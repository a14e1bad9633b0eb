# The runbook is served by Rotorwatch, at the address in the external label `rotorwatch`.
groups:
  - name: turbines
    rules:
      # Rotorwatch has already waited for the evidence, and sets the severity.
      - alert: TurbineAlert
        expr: >-
          rotorwatch_alert{kind!="silent"} == 1 unless on (turbine, kind, subject)
          rotorwatch_alert_handling{state=~"shelved|closed"}
        annotations:
          summary: "{{ $labels.turbine }} {{ $labels.component }}: {{ $labels.kind }} ({{ $labels.subject }})."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#TurbineAlert"

      - alert: TurbineStopAdvised
        expr: rotorwatch_advice{action="stop"} == 1 and on (turbine) rotorwatch_advice_undecided == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.turbine }} should be stopped."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#TurbineStopAdvised"

      - alert: TurbineAdviceWaiting
        expr: rotorwatch_advice_undecided == 1
        for: 1d
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.turbine }} has advice that nobody has accepted or declined."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#TurbineAdviceWaiting"

      - alert: FatigueLifeNearlyUsed
        expr: max without (basis) (rotorwatch_life_used_ratio) > 0.9
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.turbine }} {{ $labels.hot_spot }} has used {{ $value | humanizePercentage }} of its fatigue life."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#FatigueLifeNearlyUsed"

      # The age needs neither Kafka nor a worker, unlike Rotorwatch's own notice of silence.
      - alert: TurbineDataStale
        expr: >-
          (rotorwatch_data_age_seconds > 900 or sum without (kind, component, subject, severity)
          (rotorwatch_alert{kind="silent"})) unless on (turbine)
          rotorwatch_alert_handling{kind="silent", state=~"shelved|closed"}
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.turbine }} sends no data."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#TurbineDataStale"

  - name: pipeline
    rules:
      - alert: RotorwatchDown
        expr: up{job="rotorwatch"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The API gives no metrics, so no turbine can alert."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#RotorwatchDown"

      - alert: WorkerDown
        expr: up{job="rotorwatch-workers"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The worker at {{ $labels.instance }} gives no metrics."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#WorkerDown"

      # The lag swings with every ten minutes, so its lowest points are compared.
      - alert: ConsumerLagGrowing
        expr: >-
          sum(min_over_time(rotorwatch_consumer_lag_messages[10m])) > 1000 +
          sum(min_over_time(rotorwatch_consumer_lag_messages[10m] offset 10m))
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Frames come faster than they are stored."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#ConsumerLagGrowing"

      - alert: FramesRefused
        expr: sum(increase(rotorwatch_frames_total{result="refused"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "Frames were refused in the last 15 minutes."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#FramesRefused"

      - alert: WebhookFailing
        expr: sum(increase(rotorwatch_webhook_attempts_total{result="failed"}[10m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "A webhook has been failing for 15 minutes."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#WebhookFailing"
