# Written by `make dashboards`.
apiVersion: 1
providers:
- name: fadewatch-en
  orgId: 1
  folder: fadewatch
  type: file
  disableDeletion: false
  allowUiUpdates: false
  updateIntervalSeconds: 60
  options:
    path: /var/lib/grafana/dashboards/en
- name: fadewatch-ja
  orgId: 1
  folder: fadewatch 日本語
  type: file
  disableDeletion: false
  allowUiUpdates: false
  updateIntervalSeconds: 60
  options:
    path: /var/lib/grafana/dashboards/ja
