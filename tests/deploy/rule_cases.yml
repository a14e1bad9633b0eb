rule_files:
  - ../../deploy/prometheus/rules.yml

tests:
  - name: the API fails one scrape, and later all of them
    interval: 1m
    input_series:
      - { series: 'up{job="rotorwatch"}', values: 1 0 1 0 0 0 }
    alert_rule_test:
      - { eval_time: 1m, alertname: RotorwatchDown }
      - eval_time: 5m
        alertname: RotorwatchDown
        exp_alerts:
          - exp_labels: { job: rotorwatch, severity: critical }
            exp_annotations:
              summary: The API gives no metrics, so no turbine can alert. Check it and PostgreSQL.

  - name: an alert of Rotorwatch is passed on at once, and ends with it
    interval: 1m
    input_series:
      - series: rotorwatch_alert{turbine="T02",kind="frequency_shift",component="tower",subject="tower_ss_1",severity="warning"}
        values: 1 1 stale
    alert_rule_test:
      - eval_time: 0m
        alertname: TurbineAlert
        exp_alerts:
          - exp_labels:
              turbine: T02
              kind: frequency_shift
              component: tower
              subject: tower_ss_1
              severity: warning
            exp_annotations:
              summary: "T02 tower: frequency_shift (tower_ss_1)."
      - { eval_time: 2m, alertname: TurbineAlert }

  - name: one turbine's data keeps up with the clock and another's stops
    interval: 1m
    input_series:
      - { series: 'rotorwatch_data_end_timestamp_seconds{turbine="T01"}', values: 0+60x25 }
      - { series: 'rotorwatch_data_end_timestamp_seconds{turbine="T02"}', values: 0+0x25 }
    alert_rule_test:
      - { eval_time: 20m, alertname: TurbineDataStale }
      - eval_time: 21m
        alertname: TurbineDataStale
        exp_alerts:
          - exp_labels: { turbine: T02, severity: warning }
            exp_annotations:
              summary: T02 has no data from the last 15 minutes. Check its feed, Kafka and the workers.

  - name: one hot spot is past nine tenths of its life
    interval: 1m
    input_series:
      - series: rotorwatch_life_used_ratio{turbine="T01",hot_spot="tower_base"}
        values: 0.89+0x30
      - series: rotorwatch_life_used_ratio{turbine="T02",hot_spot="tower_base"}
        values: 0.95+0x30
    alert_rule_test:
      - { eval_time: 29m, alertname: FatigueLifeNearlyUsed }
      - eval_time: 30m
        alertname: FatigueLifeNearlyUsed
        exp_alerts:
          - exp_labels: { turbine: T02, hot_spot: tower_base, severity: warning }
            exp_annotations:
              summary: T02 tower_base has used 95% of its fatigue life.
