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

  - name: one of three workers vanishes, and another takes its place later
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: up{job="rotorwatch-workers",instance="w1"}
        values: 1+0x60
      - series: up{job="rotorwatch-workers",instance="w2"}
        values: 1+0x60
      - series: up{job="rotorwatch-workers",instance="w3"}
        values: 1+0x9 stale
      - series: up{job="rotorwatch-workers",instance="w4"}
        values: _x40 1+0x20
    alert_rule_test:
      - { eval_time: 14m, alertname: WorkerDown }
      - { eval_time: 41m, alertname: WorkerDown }
      - eval_time: 16m
        alertname: WorkerDown
        exp_alerts:
          - exp_labels: { job: rotorwatch-workers, severity: warning }
            exp_annotations:
              summary: "Workers that ran in the last week and are gone: 1."
              runbook_url: http://room/static/runbook.html#WorkerDown
      - eval_time: 39m
        alertname: WorkerDown
        exp_alerts:
          - exp_labels: { job: rotorwatch-workers, severity: warning }
            exp_annotations:
              summary: "Workers that ran in the last week and are gone: 1."
              runbook_url: http://room/static/runbook.html#WorkerDown

  - name: the last worker vanishes, and is still missed hours later
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: up{job="rotorwatch-workers",instance="w1"}
        values: 1+0x9 stale
    alert_rule_test:
      - { eval_time: 14m, alertname: WorkerDown }
      - eval_time: 16m
        alertname: WorkerDown
        exp_alerts:
          - exp_labels: { job: rotorwatch-workers, severity: warning }
            exp_annotations:
              summary: "Workers that ran in the last week and are gone: 1."
              runbook_url: http://room/static/runbook.html#WorkerDown
      - eval_time: 3h
        alertname: WorkerDown
        exp_alerts:
          - exp_labels: { job: rotorwatch-workers, severity: warning }
            exp_annotations:
              summary: "Workers that ran in the last week and are gone: 1."
              runbook_url: http://room/static/runbook.html#WorkerDown

  - name: an upgrade replaces a worker with one at a new address
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: up{job="rotorwatch-workers",instance="w1"}
        values: 1+0x12 stale
      - series: up{job="rotorwatch-workers",instance="w2"}
        values: _x10 1+0x50
    alert_rule_test:
      - { eval_time: 19m, alertname: WorkerDown }
      - { eval_time: 50m, alertname: WorkerDown }

  - name: a farm that never had a worker
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: up{job="rotorwatch"}
        values: 1+0x30
    alert_rule_test:
      - { eval_time: 30m, alertname: WorkerDown }

  - name: a gateway vanishes
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: up{job="rotorwatch-gateways",instance="g"}
        values: 1+0x9 stale
    alert_rule_test:
      - { eval_time: 14m, alertname: GatewayDown }
      - eval_time: 16m
        alertname: GatewayDown
        exp_alerts:
          - exp_labels: { job: rotorwatch-gateways, severity: warning }
            exp_annotations:
              summary: "Gateways that ran in the last week and are gone: 1."
              runbook_url: http://room/static/runbook.html#GatewayDown

  - name: the API vanishes
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: up{job="rotorwatch"}
        values: 1 1 stale
    alert_rule_test:
      - { eval_time: 3m, alertname: RotorwatchDown }
      - eval_time: 5m
        alertname: RotorwatchDown
        exp_alerts:
          - exp_labels: { job: rotorwatch, severity: critical }
            exp_annotations:
              summary: "The API gives no metrics, so no turbine can alert."
              runbook_url: http://room/static/runbook.html#RotorwatchDown

  - name: a worker is late at a window's end, and later the broker is away
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_consumer_delay_seconds{partition="0"}
        values: 2 60 120 2 0+60x20
    alert_rule_test:
      - { eval_time: 3m, alertname: ConsumerDelayed }
      - { eval_time: 14m, alertname: ConsumerDelayed }
      - eval_time: 16m
        alertname: ConsumerDelayed
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "A worker is more than five minutes behind its partitions."
              runbook_url: http://room/static/runbook.html#ConsumerDelayed

  - name: a worker finds frames deleted before its first scrape
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_expired_messages_total{job="rotorwatch-workers",instance="w1"}
        values: 3+0x30
      - series: process_start_time_seconds{job="rotorwatch-workers",instance="w1"}
        values: 0+0x30
    alert_rule_test:
      - { eval_time: 20m, alertname: MessagesExpired }
      - eval_time: 1m
        alertname: MessagesExpired
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "Kafka deleted frames before a worker had read them."
              runbook_url: http://room/static/runbook.html#MessagesExpired

  - name: a worker refuses a frame before its first scrape
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_frames_total{job="rotorwatch-workers",instance="w1",result="refused"}
        values: 1+0x30
      - series: process_start_time_seconds{job="rotorwatch-workers",instance="w1"}
        values: 0+0x30
    alert_rule_test:
      - { eval_time: 20m, alertname: FramesRefused }
      - eval_time: 1m
        alertname: FramesRefused
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "Frames were refused in the last 15 minutes."
              runbook_url: http://room/static/runbook.html#FramesRefused

  - name: a frame that was counted in part is a dead letter
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_dead_letters_total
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

  - name: turbines move once, and later one comes on two partitions
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_partition_changes_total
        values: 0 200+0x39 200+5x40
    alert_rule_test:
      - { eval_time: 35m, alertname: TurbineOnTwoPartitions }
      - { eval_time: 65m, alertname: TurbineOnTwoPartitions }
      - eval_time: 75m
        alertname: TurbineOnTwoPartitions
        exp_alerts:
          - exp_labels: { severity: info }
            exp_annotations:
              summary: "A turbine's frames keep changing partition."
              runbook_url: http://room/static/runbook.html#TurbineOnTwoPartitions

  - name: a turbine's record is damaged, until it is repaired
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_turbine_damaged{turbine="T02",record="checkpoint"}
        values: _ 1 1 stale
    alert_rule_test:
      - { eval_time: 0m, alertname: TurbineRecordDamaged }
      - { eval_time: 4m, alertname: TurbineRecordDamaged }
      - eval_time: 1m
        alertname: TurbineRecordDamaged
        exp_alerts:
          - exp_labels: { turbine: T02, severity: critical }
            exp_annotations:
              summary: "T02 has a damaged record in the store."
              runbook_url: http://room/static/runbook.html#TurbineRecordDamaged

  - name: the store's disk is full for a moment
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_store_failures_total{cause="full"}
        values: 0 0 3+0x20
    alert_rule_test:
      - { eval_time: 1m, alertname: StoreFailing }
      - { eval_time: 15m, alertname: StoreFailing }
      - eval_time: 2m
        alertname: StoreFailing
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "The store fails: its disk is full, its file is corrupt, or it is away."
              runbook_url: http://room/static/runbook.html#StoreFailing

  - name: the store cannot be written
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_store_writable
        values: 1 0
    alert_rule_test:
      - { eval_time: 0m, alertname: StoreFailing }
      - eval_time: 1m
        alertname: StoreFailing
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "The store fails: its disk is full, its file is corrupt, or it is away."
              runbook_url: http://room/static/runbook.html#StoreFailing

  - name: the store's file is corrupt
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_store_corrupt
        values: 0 1
    alert_rule_test:
      - { eval_time: 0m, alertname: StoreFailing }
      - eval_time: 1m
        alertname: StoreFailing
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "The store fails: its disk is full, its file is corrupt, or it is away."
              runbook_url: http://room/static/runbook.html#StoreFailing

  - name: a turbine's frames are kept for half an hour
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_kept_frames{turbine="T02"}
        values: 1+6x40
    alert_rule_test:
      - { eval_time: 29m, alertname: FramesWaiting }
      - eval_time: 31m
        alertname: FramesWaiting
        exp_alerts:
          - exp_labels: { turbine: T02, severity: warning }
            exp_annotations:
              summary: "T02 has frames that are kept, and not yet counted."
              runbook_url: http://room/static/runbook.html#FramesWaiting

  - name: a channel has no role
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_values_not_counted_total{reason="no_role"}
        values: 0 0 600+0x20
    alert_rule_test:
      - { eval_time: 1m, alertname: ValuesNotCounted }
      - { eval_time: 20m, alertname: ValuesNotCounted }
      - eval_time: 2m
        alertname: ValuesNotCounted
        exp_alerts:
          - exp_labels: { reason: no_role, severity: warning }
            exp_annotations:
              summary: "Values were not counted in the last 15 minutes: no_role."
              runbook_url: http://room/static/runbook.html#ValuesNotCounted

  - name: a request is too large
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_frame_requests_failed_total{reason="too_large"}
        values: 0 0 1+0x20
    alert_rule_test:
      - { eval_time: 1m, alertname: FrameRequestsFailing }
      - { eval_time: 20m, alertname: FrameRequestsFailing }
      - eval_time: 2m
        alertname: FrameRequestsFailing
        exp_alerts:
          - exp_labels: { reason: too_large, severity: warning }
            exp_annotations:
              summary: "Requests with frames were turned away in the last 15 minutes: too_large."
              runbook_url: http://room/static/runbook.html#FrameRequestsFailing
  - name: a message waits for a webhook, and is then taken
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_webhook_backlog_age_seconds{webhook="1",host="cmms"}
        values: 0+60x20 0
    alert_rule_test:
      - { eval_time: 15m, alertname: WebhookBacklog }
      - { eval_time: 21m, alertname: WebhookBacklog }
      - eval_time: 16m
        alertname: WebhookBacklog
        exp_alerts:
          - exp_labels: { webhook: "1", host: cmms, severity: warning }
            exp_annotations:
              summary: "A message has waited over 15 minutes for the webhook at cmms."
              runbook_url: http://room/static/runbook.html#WebhookBacklog

  - name: a receiver answers 410
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_webhook_disabled{webhook="1",host="cmms"}
        values: 0 0 1
    alert_rule_test:
      - { eval_time: 1m, alertname: WebhookDisabled }
      - eval_time: 2m
        alertname: WebhookDisabled
        exp_alerts:
          - exp_labels: { webhook: "1", host: cmms, severity: critical }
            exp_annotations:
              summary: "The webhook at cmms answered 410 Gone, and is sent nothing."
              runbook_url: http://room/static/runbook.html#WebhookDisabled

  - name: a message is given up, and a day passes
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_webhook_last_drop_timestamp_seconds{webhook="1",host="cmms"}
        values: 0 0 120+0x1500
    alert_rule_test:
      - { eval_time: 1m, alertname: WebhookMessagesDropped }
      - { eval_time: 1443m, alertname: WebhookMessagesDropped }
      - eval_time: 2m
        alertname: WebhookMessagesDropped
        exp_alerts:
          - exp_labels: { webhook: "1", host: cmms, severity: critical }
            exp_annotations:
              summary: "Messages for the webhook at cmms were given up in the last day."
              runbook_url: http://room/static/runbook.html#WebhookMessagesDropped

  - name: one client stalls, and later many
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_http_timeouts_total{stage="headers"}
        values: 0 1+0x40 2+1x40
    alert_rule_test:
      - { eval_time: 35m, alertname: RequestsStalling }
      - eval_time: 75m
        alertname: RequestsStalling
        exp_alerts:
          - exp_labels: { stage: headers, severity: warning }
            exp_annotations:
              summary: "Clients have kept stalling for 30 minutes, at the headers."
              runbook_url: http://room/static/runbook.html#RequestsStalling

  - name: a gateway stops
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: up{job="rotorwatch-gateways",instance="g"}
        values: 1 1 0+0x10
    alert_rule_test:
      - { eval_time: 6m, alertname: GatewayDown }
      - eval_time: 8m
        alertname: GatewayDown
        exp_alerts:
          - exp_labels: { severity: warning, instance: g, job: rotorwatch-gateways }
            exp_annotations:
              summary: "The gateway at g gives no metrics."
              runbook_url: http://room/static/runbook.html#GatewayDown

  - name: a gateway's source drops out once, and later for good
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_gateway_source_up{instance="g",source="s"}
        values: 1 0 1 0+0x10
    alert_rule_test:
      - { eval_time: 7m, alertname: GatewaySourceDown }
      - eval_time: 9m
        alertname: GatewaySourceDown
        exp_alerts:
          - exp_labels: { severity: warning, instance: g, source: s }
            exp_annotations:
              summary: "The gateway at g cannot read s."
              runbook_url: http://room/static/runbook.html#GatewaySourceDown

  - name: a broker downgrades a gateway's subscription
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_gateway_source_degraded{instance="g",source="s",cause="qos"}
        values: 0 0 1+0x10
    alert_rule_test:
      - { eval_time: 6m, alertname: GatewaySourceDegraded }
      - eval_time: 8m
        alertname: GatewaySourceDegraded
        exp_alerts:
          - exp_labels: { severity: warning, instance: g, source: s, cause: qos }
            exp_annotations:
              summary: "The gateway at g gets less than it asks of s: qos."
              runbook_url: http://room/static/runbook.html#GatewaySourceDegraded

  - name: a gateway loses values once
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_gateway_losses_total{instance="g",source="s",cause="spool_full"}
        values: 0+0x19 1+0x30
      - series: rotorwatch_gateway_start_time_seconds{instance="g"}
        values: 0+0x50
    alert_rule_test:
      - { eval_time: 19m, alertname: GatewayLosingValues }
      - { eval_time: 40m, alertname: GatewayLosingValues }
      - eval_time: 21m
        alertname: GatewayLosingValues
        exp_alerts:
          - exp_labels: { severity: warning, instance: g, source: s, cause: spool_full }
            exp_annotations:
              summary: "The gateway at g lost values of s: spool_full."
              runbook_url: http://room/static/runbook.html#GatewayLosingValues

  - name: a gateway refuses a file before its first scrape
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_gateway_refused_total{instance="g",source="s",kind="file"}
        values: 1+0x30
      - series: rotorwatch_gateway_start_time_seconds{instance="g"}
        values: 0+0x30
    alert_rule_test:
      - { eval_time: 20m, alertname: GatewayRefusingInput }
      - eval_time: 2m
        alertname: GatewayRefusingInput
        exp_alerts:
          - exp_labels: { severity: warning, instance: g, source: s, kind: file }
            exp_annotations:
              summary: "The gateway at g set aside a file (s)."
              runbook_url: http://room/static/runbook.html#GatewayRefusingInput

  - name: a gateway's outlet drops out once, and later for good
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_gateway_outlet_up{instance="g"}
        values: 1 0 1 0+0x10
    alert_rule_test:
      - { eval_time: 7m, alertname: GatewayNotSending }
      - eval_time: 9m
        alertname: GatewayNotSending
        exp_alerts:
          - exp_labels: { severity: warning, instance: g }
            exp_annotations:
              summary: "The gateway at g cannot send its frames."
              runbook_url: http://room/static/runbook.html#GatewayNotSending

  - name: a gateway's backlog has a burst, and later grows
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_gateway_spool_bytes{instance="g"}
        values: 0 9000000 0+0x28 0+1000000x40
    alert_rule_test:
      - { eval_time: 30m, alertname: GatewayBacklogGrowing }
      - eval_time: 60m
        alertname: GatewayBacklogGrowing
        exp_alerts:
          - exp_labels: { severity: warning, instance: g }
            exp_annotations:
              summary: "The gateway at g reads faster than it sends."
              runbook_url: http://room/static/runbook.html#GatewayBacklogGrowing

  - name: a gateway's spool fills
    interval: 1m
    external_labels: { rotorwatch: "http://room" }
    input_series:
      - series: rotorwatch_gateway_spool_bytes{instance="g"}
        values: 50+0x9 90+0x10
      - series: rotorwatch_gateway_spool_limit_bytes{instance="g"}
        values: 100+0x20
    alert_rule_test:
      - { eval_time: 14m, alertname: GatewaySpoolNearlyFull }
      - eval_time: 16m
        alertname: GatewaySpoolNearlyFull
        exp_alerts:
          - exp_labels: { severity: warning, instance: g }
            exp_annotations:
              summary: "The gateway at g has little room left in its spool."
              runbook_url: http://room/static/runbook.html#GatewaySpoolNearlyFull
