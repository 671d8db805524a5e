"""Grafana's provisioning files. The SDK's alert builders are for the HTTP API, so these are plain."""

from typing import Any

from dashboards.queries import ALIVE, RAW, SUMMARIES, Query
from linkdata.times import DAY_S


def contents() -> dict[str, dict[str, Any]]:
    sources = [_source(SUMMARIES, "INFLUXDB_SUMMARY_BUCKET", "1m"), _source(RAW, "INFLUXDB_BUCKET", "20s")]
    group = {"orgId": 1, "name": "fadewatch", "folder": "fadewatch", "interval": "1m", "rules": _rules()}
    return {
        "datasources": {"datasources": sources},
        "dashboards": {"providers": [_provider("en", "fadewatch"), _provider("ja", "fadewatch 日本語")]},
        "alerting": {"groups": [group]},
    }


def _source(uid: str, bucket_variable: str, step: str) -> dict[str, Any]:
    return {
        "name": uid,
        "uid": uid,
        "type": "influxdb",
        "access": "proxy",
        "url": "${INFLUXDB_URL}",
        "jsonData": {
            "dbName": f"${{{bucket_variable}}}",
            "httpMode": "POST",
            "timeInterval": step,
            "httpHeaderName1": "Authorization",
        },
        "secureJsonData": {"httpHeaderValue1": "Token ${INFLUXDB_TOKEN}"},
    }


def _provider(language: str, folder: str) -> dict[str, Any]:
    return {
        "name": f"fadewatch-{language}",
        "orgId": 1,
        "folder": folder,
        "type": "file",
        "disableDeletion": False,
        "allowUiUpdates": False,
        "updateIntervalSeconds": 60,
        "options": {"path": f"/var/lib/grafana/dashboards/{language}"},
    }


def _rules() -> list[dict[str, Any]]:
    # A link whose series ends would have its alert resolved, so this field is written even in silence.
    lost = 'SELECT max("margin_lost") FROM "link_state" WHERE $timeFilter '
    lost += 'GROUP BY time(1m), "link_id" fill(none)'
    return [
        {
            "uid": "fadewatch-stopped",
            "title": "fadewatch has stopped writing",
            **_condition(Query(ALIVE.format("$timeFilter"), "$tag_instance"), DAY_S, "lt", 0.01),
            "for": "1m",
            "noDataState": "Alerting",
            "execErrState": "Alerting",
            "labels": {"severity": "critical"},
            "annotations": {
                "summary": "fadewatch {{ $labels.instance }} is stopped, or cannot hear the broker or store.",
                "summary_ja": "{{ $labels.instance }} が停止中か、受信または保存ができていません。",
            },
            "isPaused": False,
        },
        {
            "uid": "fadewatch-margin",
            "title": "A link has lost its margin",
            **_condition(Query(lost, "$tag_link_id"), 300, "gt", 0),
            "for": "0s",
            "noDataState": "KeepLast",
            "execErrState": "KeepLast",
            "labels": {"severity": "warning"},
            "annotations": {
                "summary": "{{ $labels.link_id }} is down, or its margin is under its warning level.",
                "summary_ja": "{{ $labels.link_id }} が回線断、またはマージンが警告レベルを下回っています。",
            },
            # fadewatch sends this alarm itself, and sooner.
            "isPaused": True,
        },
    ]


def _condition(query: Query, span_s: int, test: str, limit: float) -> dict[str, Any]:
    last = {"type": "reduce", "expression": "A", "reducer": "last", "settings": {"mode": "dropNN"}}
    conditions = [{"evaluator": {"type": test, "params": [limit]}}]
    threshold = {"type": "threshold", "expression": "B", "conditions": conditions}
    span = {"from": span_s, "to": 0}
    return {
        "condition": "C",
        "data": [
            {"refId": "A", "datasourceUid": RAW, "relativeTimeRange": span, "model": query.target(RAW, "A")},
            {"refId": "B", "datasourceUid": "__expr__", "model": {"refId": "B", **last}},
            {"refId": "C", "datasourceUid": "__expr__", "model": {"refId": "C", **threshold}},
        ],
    }
