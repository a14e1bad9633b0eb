rule_files:
  - ../../deploy/prometheus/rules.yml

tests:
  - name: the API fails one scrape, and later all of them
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: up{job="rotorwatch"}
        values: 1 0 1 0 0 0
    alert_rule_test:
      - { eval_time: 1m, alertname: RotorwatchDown }
      - eval_time: 5m
        alertname: RotorwatchDown
        exp_alerts:
          - exp_labels: { job: rotorwatch, severity: critical }
            exp_annotations:
              summary: "The API gives no metrics, so no turbine can alert."
              runbook_url: http://room/static/runbook.html#RotorwatchDown

  - name: an alert is passed on at once, until it is shelved
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_alert{turbine="T02",kind="ice",component="rotor",subject="rotor",severity="warning"}
        values: 1+0x5
      - series: rotorwatch_alert_handling{turbine="T02",kind="ice",subject="rotor",state="acknowledged"}
        values: 1 1 stale
      - series: rotorwatch_alert_handling{turbine="T02",kind="ice",subject="rotor",state="shelved"}
        values: _ _ 1 1
    alert_rule_test:
      - { eval_time: 2m, alertname: TurbineAlert }
      - eval_time: 1m
        alertname: TurbineAlert
        exp_alerts:
          - exp_labels: { turbine: T02, kind: ice, component: rotor, subject: rotor, severity: warning }
            exp_annotations:
              summary: "T02 rotor: ice (rotor)."
              runbook_url: http://room/static/runbook.html#TurbineAlert

  - name: a stop is advised, until somebody decides
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_advice{turbine="T04",action="stop"}
        values: 0 1 1
      - series: rotorwatch_advice_undecided{turbine="T04"}
        values: 1 1 0
    alert_rule_test:
      - { eval_time: 0m, alertname: TurbineStopAdvised }
      - { eval_time: 2m, alertname: TurbineStopAdvised }
      - eval_time: 1m
        alertname: TurbineStopAdvised
        exp_alerts:
          - exp_labels: { turbine: T04, action: stop, severity: critical }
            exp_annotations:
              summary: "T04 should be stopped."
              runbook_url: http://room/static/runbook.html#TurbineStopAdvised

  - name: advice waits for a day
    interval: 5m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_advice_undecided{turbine="T03"}
        values: 1+0x300
    alert_rule_test:
      - { eval_time: 23h, alertname: TurbineAdviceWaiting }
      - eval_time: 24h
        alertname: TurbineAdviceWaiting
        exp_alerts:
          - exp_labels: { turbine: T03, severity: info }
            exp_annotations:
              summary: "T03 has advice that nobody has accepted or declined."
              runbook_url: http://room/static/runbook.html#TurbineAdviceWaiting

  - name: one turbine's data stops, and another's outage is shelved
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_data_age_seconds{turbine="T01"}
        values: 5+0x20
      - series: rotorwatch_data_age_seconds{turbine="T02"}
        values: 0+60x20
      - series: rotorwatch_data_age_seconds{turbine="T03"}
        values: 9000+60x20
      - series: rotorwatch_alert_handling{turbine="T03",kind="silent",subject="frames",state="shelved"}
        values: 1+0x20
    alert_rule_test:
      - { eval_time: 15m, alertname: TurbineDataStale }
      - eval_time: 16m
        alertname: TurbineDataStale
        exp_alerts:
          - exp_labels: { turbine: T02, severity: warning }
            exp_annotations:
              summary: "T02 sends no data."
              runbook_url: http://room/static/runbook.html#TurbineDataStale

  - name: Rotorwatch notices a silence sooner
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_data_age_seconds{turbine="T02"}
        values: 0+60x20
      - series: rotorwatch_alert{turbine="T02",kind="silent",component="feed",subject="frames",severity="warning"}
        values: _ _ 1+0x18
    alert_rule_test:
      - { eval_time: 1m, alertname: TurbineDataStale }
      - eval_time: 2m
        alertname: TurbineDataStale
        exp_alerts:
          - exp_labels: { turbine: T02, severity: warning }
            exp_annotations:
              summary: "T02 sends no data."
              runbook_url: http://room/static/runbook.html#TurbineDataStale

  - name: one hot spot is past nine tenths of its life
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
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
              summary: "T02 tower_base has used 95% of its fatigue life."
              runbook_url: http://room/static/runbook.html#FatigueLifeNearlyUsed

  - name: a worker goes
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: up{job="rotorwatch-workers",instance="w1"}
        values: 1 0+0x6
    alert_rule_test:
      - { eval_time: 5m, alertname: WorkerDown }
      - eval_time: 6m
        alertname: WorkerDown
        exp_alerts:
          - exp_labels: { job: rotorwatch-workers, instance: w1, severity: warning }
            exp_annotations:
              summary: "The worker at w1 gives no metrics."
              runbook_url: http://room/static/runbook.html#WorkerDown

  - name: the lag swings for half an hour, and then grows
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_consumer_lag_messages{partition="0"}
        values: 9000-1000x9 9000-1000x9 9000-1000x9 0+500x40
    alert_rule_test:
      - { eval_time: 30m, alertname: ConsumerLagGrowing }
      - eval_time: 60m
        alertname: ConsumerLagGrowing
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "Frames come faster than they are stored."
              runbook_url: http://room/static/runbook.html#ConsumerLagGrowing

  - name: one frame is refused
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_frames_total{result="refused"}
        values: 0 0 0 1+0x20
    alert_rule_test:
      - { eval_time: 2m, alertname: FramesRefused }
      - { eval_time: 20m, alertname: FramesRefused }
      - eval_time: 4m
        alertname: FramesRefused
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "Frames were refused in the last 15 minutes."
              runbook_url: http://room/static/runbook.html#FramesRefused

  - name: a webhook fails once, and later for good
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_webhook_attempts_total{result="failed"}
        values: 0 1+0x20 1+1x20
    alert_rule_test:
      - { eval_time: 18m, alertname: WebhookFailing }
      - eval_time: 40m
        alertname: WebhookFailing
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "A webhook has been failing for 15 minutes."
              runbook_url: http://room/static/runbook.html#WebhookFailing
