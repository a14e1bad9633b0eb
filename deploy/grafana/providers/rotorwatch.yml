apiVersion: 1

providers:
  - name: Rotorwatch
    folder: Rotorwatch
    type: file
    disableDeletion: true
    options:
      path: /etc/grafana/dashboards
