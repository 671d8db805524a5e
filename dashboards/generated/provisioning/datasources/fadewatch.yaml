# Written by `make dashboards`.
apiVersion: 1
datasources:
- name: fadewatch
  uid: fadewatch
  type: influxdb
  access: proxy
  url: ${INFLUXDB_URL}
  jsonData:
    dbName: ${INFLUXDB_SUMMARY_BUCKET}
    httpMode: POST
    timeInterval: 1m
    httpHeaderName1: Authorization
  secureJsonData:
    httpHeaderValue1: Token ${INFLUXDB_TOKEN}
- name: fadewatch-raw
  uid: fadewatch-raw
  type: influxdb
  access: proxy
  url: ${INFLUXDB_URL}
  jsonData:
    dbName: ${INFLUXDB_BUCKET}
    httpMode: POST
    timeInterval: 20s
    httpHeaderName1: Authorization
  secureJsonData:
    httpHeaderValue1: Token ${INFLUXDB_TOKEN}
