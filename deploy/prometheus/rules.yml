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
      # increase() misses what a process counts before its first scrape. So in a process that is
      # this new, any count at all is taken as a rise.
      - record: instance:newly_started
        expr: time() - process_start_time_seconds{job=~"rotorwatch.*"} < 900

      # A target that is found by its name vanishes with its container, and is never "down". The
      # targets are counted, and not named, since a new container has a new address.
      - record: job:targets:count
        expr: count by (job) (up{job=~"rotorwatch-.+"})

      # Without the extra one that runs for a moment in a rolling upgrade.
      - record: job:targets:steady
        expr: min_over_time(job:targets:count[5m])

      # A week is how long Kafka keeps the frames by default.
      - record: job:targets:missing
        expr: >-
          max_over_time(job:targets:steady[7d]) -
          (job:targets:count or 0 * max_over_time(job:targets:steady[7d]))

      - alert: RotorwatchDown
        expr: up{job="rotorwatch"} == 0 or absent(up{job="rotorwatch"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The API gives no metrics, so no turbine can alert."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#RotorwatchDown"

      - alert: WorkerDown
        expr: up{job="rotorwatch-workers"} == 0 or job:targets:missing{job="rotorwatch-workers"} > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ if $labels.instance }}The worker at {{ $labels.instance }} gives no metrics.
            {{- else }}Workers that ran in the last week and are gone: {{ $value }}.{{ end }}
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

      # The lag stands still while the broker is away. At a window's end a minute's delay is normal.
      - alert: ConsumerDelayed
        expr: max(rotorwatch_consumer_delay_seconds) > 300
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "A worker is more than five minutes behind its partitions."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#ConsumerDelayed"

      - alert: MessagesExpired
        expr: >-
          sum(increase(rotorwatch_expired_messages_total[15m]) > 0
          or (rotorwatch_expired_messages_total > 0 and on (job, instance) instance:newly_started))
        labels:
          severity: critical
        annotations:
          summary: "Kafka deleted frames before a worker had read them."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#MessagesExpired"

      # Adding partitions moves each turbine once, which is over before this fires.
      - alert: TurbineOnTwoPartitions
        expr: sum(increase(rotorwatch_partition_changes_total[15m])) > 0
        for: 30m
        labels:
          severity: info
        annotations:
          summary: "A turbine's frames keep changing partition."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#TurbineOnTwoPartitions"

      - alert: FramesRefused
        expr: >-
          sum(increase(rotorwatch_frames_total{result="refused"}[15m]) > 0
          or (rotorwatch_frames_total{result="refused"} > 0 and on (job, instance) instance:newly_started)
          or increase(rotorwatch_dead_letters_total[15m]) > 0
          or (rotorwatch_dead_letters_total > 0 and on (job, instance) instance:newly_started))
        labels:
          severity: warning
        annotations:
          summary: "Frames were refused in the last 15 minutes."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#FramesRefused"

      - alert: ValuesNotCounted
        expr: >-
          sum by (reason) (increase(rotorwatch_values_not_counted_total[15m]) > 0
          or (rotorwatch_values_not_counted_total > 0 and on (job, instance) instance:newly_started))
        labels:
          severity: warning
        annotations:
          summary: "Values were not counted in the last 15 minutes: {{ $labels.reason }}."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#ValuesNotCounted"

      - alert: FrameRequestsFailing
        expr: >-
          sum by (reason) (increase(rotorwatch_frame_requests_failed_total[15m]) > 0
          or (rotorwatch_frame_requests_failed_total > 0 and on (job, instance) instance:newly_started))
        labels:
          severity: warning
        annotations:
          summary: "Requests with frames were turned away in the last 15 minutes: {{ $labels.reason }}."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#FrameRequestsFailing"

      - alert: FramesWaiting
        expr: max by (turbine) (rotorwatch_kept_frames) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.turbine }} has frames that are kept, and not yet counted."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#FramesWaiting"

      - alert: TurbineRecordDamaged
        expr: max by (turbine) (rotorwatch_turbine_damaged) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.turbine }} has a damaged record in the store."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#TurbineRecordDamaged"

      - alert: StoreFailing
        expr: >-
          sum(increase(rotorwatch_store_failures_total[10m])) > 0
          or min(rotorwatch_store_writable) == 0 or max(rotorwatch_store_corrupt) == 1
        labels:
          severity: critical
        annotations:
          summary: "The store fails: its disk is full, its file is corrupt, or it is away."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#StoreFailing"

      - alert: WebhookFailing
        expr: sum(increase(rotorwatch_webhook_attempts_total{result="failed"}[10m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "A webhook has been failing for 15 minutes."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#WebhookFailing"
      # A webhook's messages wait while it fails, is told to wait, or refuses one of them.
      - alert: WebhookBacklog
        expr: rotorwatch_webhook_backlog_age_seconds > 900
        labels:
          severity: warning
        annotations:
          summary: "A message has waited over 15 minutes for the webhook at {{ $labels.host }}."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#WebhookBacklog"

      - alert: WebhookDisabled
        expr: rotorwatch_webhook_disabled == 1
        labels:
          severity: critical
        annotations:
          summary: "The webhook at {{ $labels.host }} answered 410 Gone, and is sent nothing."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#WebhookDisabled"

      # Not the counter's increase, which misses what is dropped before a server's first scrape.
      - alert: WebhookMessagesDropped
        expr: >-
          rotorwatch_webhook_last_drop_timestamp_seconds > 0 and
          time() - rotorwatch_webhook_last_drop_timestamp_seconds < 86400
        labels:
          severity: critical
        annotations:
          summary: "Messages for the webhook at {{ $labels.host }} were given up in the last day."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#WebhookMessagesDropped"

      - alert: RequestsStalling
        expr: sum by (stage) (increase(rotorwatch_http_timeouts_total[10m])) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "Clients have kept stalling for 30 minutes, at the {{ $labels.stage }}."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#RequestsStalling"

  - name: gateway
    rules:
      - alert: GatewayDown
        expr: up{job="rotorwatch-gateways"} == 0 or job:targets:missing{job="rotorwatch-gateways"} > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ if $labels.instance }}The gateway at {{ $labels.instance }} gives no metrics.
            {{- else }}Gateways that ran in the last week and are gone: {{ $value }}.{{ end }}
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#GatewayDown"

      - alert: GatewaySourceDown
        expr: rotorwatch_gateway_source_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The gateway at {{ $labels.instance }} cannot read {{ $labels.source }}."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#GatewaySourceDown"

      - alert: GatewaySourceDegraded
        expr: rotorwatch_gateway_source_degraded == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The gateway at {{ $labels.instance }} gets less than it asks of {{ $labels.source }}: {{ $labels.cause }}."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#GatewaySourceDegraded"

      # increase() misses what a gateway counts before its first scrape, hence the second half.
      - alert: GatewayLosingValues
        expr: >-
          increase(rotorwatch_gateway_losses_total[15m]) > 0 or (rotorwatch_gateway_losses_total > 0
          and on (job, instance) time() - rotorwatch_gateway_start_time_seconds < 900)
        labels:
          severity: warning
        annotations:
          summary: "The gateway at {{ $labels.instance }} lost values of {{ $labels.source }}: {{ $labels.cause }}."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#GatewayLosingValues"

      - alert: GatewayRefusingInput
        expr: >-
          increase(rotorwatch_gateway_refused_total[15m]) > 0 or (rotorwatch_gateway_refused_total > 0
          and on (job, instance) time() - rotorwatch_gateway_start_time_seconds < 900)
        labels:
          severity: warning
        annotations:
          summary: "The gateway at {{ $labels.instance }} set aside a {{ $labels.kind }} ({{ $labels.source }})."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#GatewayRefusingInput"

      - alert: GatewayNotSending
        expr: rotorwatch_gateway_outlet_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The gateway at {{ $labels.instance }} cannot send its frames."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#GatewayNotSending"

      # Files come in bursts, so the backlog's lowest points are compared.
      - alert: GatewayBacklogGrowing
        expr: >-
          min_over_time(rotorwatch_gateway_spool_bytes[10m]) > 100000 +
          min_over_time(rotorwatch_gateway_spool_bytes[10m] offset 10m)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The gateway at {{ $labels.instance }} reads faster than it sends."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#GatewayBacklogGrowing"

      - alert: GatewaySpoolNearlyFull
        expr: rotorwatch_gateway_spool_bytes / rotorwatch_gateway_spool_limit_bytes > 0.8
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The gateway at {{ $labels.instance }} has little room left in its spool."
          runbook_url: "{{ $externalLabels.rotorwatch }}/static/runbook.html#GatewaySpoolNearlyFull"
