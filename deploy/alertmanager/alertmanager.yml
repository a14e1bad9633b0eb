route:
  receiver: operators
  group_by: [turbine]
  group_wait: 30s
  group_interval: 10m
  repeat_interval: 12h

receivers:
  # Alerts show on Alertmanager's page. To send them on, add email_configs or webhook_configs.
  - name: operators

inhibit_rules:
  # What is said of a turbine whose feed is dead is old. A stop is too grave to hold back, and
  # a damaged record or frames that wait may be why its data is old.
  - source_matchers: [alertname = TurbineDataStale]
    target_matchers:
      - turbine != ""
      - alertname !~ "TurbineDataStale|TurbineStopAdvised|TurbineRecordDamaged|FramesWaiting"
    equal: [turbine]
