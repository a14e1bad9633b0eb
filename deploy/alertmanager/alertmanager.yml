route:
  receiver: operators
  group_by: [turbine]
  group_wait: 30s
  group_interval: 10m
  repeat_interval: 12h

receivers:
  # Alerts show on Alertmanager's page. To send them on, add email_configs or webhook_configs.
  - name: operators
