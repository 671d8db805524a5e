# Written by `make dashboards`.
apiVersion: 1
groups:
- orgId: 1
  name: fadewatch
  folder: fadewatch
  interval: 1m
  rules:
  - uid: fadewatch-stopped
    title: fadewatch has stopped writing
    condition: C
    data:
    - refId: A
      datasourceUid: fadewatch-raw
      relativeTimeRange:
        from: 86400
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: fadewatch-raw
        rawQuery: true
        query: SELECT moving_average(sum("ready"), 3) AS "ready" FROM "pipeline" WHERE $timeFilter GROUP BY time(1m), "instance" fill(0)
        resultFormat: time_series
        alias: $tag_instance
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.01
    for: 1m
    noDataState: Alerting
    execErrState: Alerting
    labels:
      severity: critical
    annotations:
      summary: fadewatch {{ $labels.instance }} is stopped, or cannot hear the broker or store.
      summary_ja: '{{ $labels.instance }} が停止中か、受信または保存ができていません。'
    isPaused: false
  - uid: fadewatch-margin
    title: A link has lost its margin
    condition: C
    data:
    - refId: A
      datasourceUid: fadewatch-raw
      relativeTimeRange:
        from: 300
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: fadewatch-raw
        rawQuery: true
        query: SELECT max("margin_lost") FROM "link_state" WHERE $timeFilter GROUP BY time(1m), "link_id" fill(none)
        resultFormat: time_series
        alias: $tag_link_id
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.link_id }} is down, or its margin is under its warning level.'
      summary_ja: '{{ $labels.link_id }} が回線断、またはマージンが警告レベルを下回っています。'
    isPaused: true
