"""What to check, by the alarm's cause where that tells, and otherwise by its kind."""

from analytics.alarms.alarm import Alarm
from linkdata.language import Phrase

_INTERFERENCE = Phrase(
    "Look at the spectrum with the far transmitter muted, and ask about new stations near the channel.",
    "対向局の送信を止めてスペクトラムを確認し、同一・隣接チャネルに新しい無線局がないか調べてください。",
)
_BY_CAUSE = {
    "rain": Phrase(
        "Watch the rain radar and have the backup route ready. If it ends with the rain, no visit is needed.",
        "雨雲レーダーを確認し、予備回線への切替に備えてください。雨とともに回復すれば現地対応は不要です。",
    ),
    "snow": Phrase(
        "Check the radomes at both ends for snow or ice, and that their heaters work.",
        "両局のレドームの着雪・着氷と、ヒーターの動作を確認してください。",
    ),
    "multipath": Phrase(
        "Check that diversity switching works. If it recurs, review the antenna heights and reflections.",
        "ダイバーシチ切替の動作を確認してください。繰り返す場合は空中線高と反射点を見直してください。",
    ),
    "wind": Phrase(
        "Check the mast, the mounts and the alignment once the wind drops.",
        "風が収まってから、支柱・取付金具の緩みと空中線の方向を確認してください。",
    ),
    "interference": _INTERFERENCE,
    "equipment": Phrase(
        "Check power, transmitter output, feeders and alignment at both ends, and the path for obstacles.",
        "両局の電源、送信出力、給電線、空中線の方向と、伝搬路の遮蔽物を確認してください。",
    ),
}
_BY_KIND = {
    "outage": Phrase(
        "Move traffic to the backup route. Check the weather, then power and radios at both ends.",
        "予備回線へ切り替えてください。伝搬路の天候と、両局の電源・無線機を確認してください。",
    ),
    "margin_low": Phrase(
        "Check the weather on the path and the opposite direction, and have the backup route ready.",
        "伝搬路の天候と逆方向の受信レベルを確認し、予備回線への切替に備えてください。",
    ),
    "ber_high": Phrase(
        "If the level is normal, check for interference, and then the modem and its cables.",
        "受信レベルが正常であれば、干渉の有無、変復調器、ケーブルを確認してください。",
    ),
    "interference": _INTERFERENCE,
    "margin_erosion": Phrase(
        "Check alignment, radomes, water in feeders, and trees or building work on the path. "
        "If the new level is intended, accept it with `fadewatch rebaseline`.",
        "空中線の方向、レドーム、給電線の浸水、伝搬路の樹木や建築物を確認してください。"
        "意図した変更であれば `fadewatch rebaseline` で基準を更新してください。",
    ),
    "silent": Phrase(
        "Check the device's power, its poller and the management network, and `fadewatch rejects`.",
        "装置の電源、収集プログラム、監視用ネットワークを確認してください。"
        "受け付けなかったデータは `fadewatch rejects` で確認できます。",
    ),
    "gauge_fault": Phrase(
        "Check the funnel for leaves, snow or ice, and tip the bucket by hand.",
        "受水口の詰まりや凍結を確認し、転倒ますを手で動かして出力を確かめてください。",
    ),
    "budget_burn": Phrase(
        "See the outages and their causes in `fadewatch report`, and put off work that risks another.",
        "`fadewatch report` で回線断とその原因を確認し、回線断のおそれがある作業は延期を検討してください。",
    ),
}
_BY_PART = {
    "fadewatch-broker": Phrase(
        "Check the broker and the network to it; `fadewatch check` tries the connection.",
        "MQTT ブローカーと、そこまでのネットワークを確認してください（`fadewatch check` で接続を試せます）。",
    ),
    "fadewatch-store": Phrase(
        "Check the store, its disk and its credentials; `fadewatch check` tries the connection.",
        "データベースの稼働、ディスク、認証情報を確認してください（`fadewatch check` で接続を試せます）。",
    ),
    "fadewatch-spool": Phrase(
        "Bring the store back, free disk space, or raise spool.max_mb.",
        "データベースを復旧するか、ディスクの空きを確保するか、spool.max_mb を増やしてください。",
    ),
    "fadewatch-dropped": Phrase(
        "Raise the broker's max_queued_messages, and import the missing period from the devices' logs.",
        "ブローカーの max_queued_messages を増やし、欠けた期間は装置のログから取り込んでください。",
    ),
    "fadewatch-feed": _BY_KIND["silent"],
    "fadewatch-inventory": Phrase(
        "Compare the inventory's ids with `fadewatch rejects`, or set in_service_from for links to come.",
        "台帳の ID を `fadewatch rejects` と照合し、運用前の回線には in_service_from を設定してください。",
    ),
}


def advice_for(alarm: Alarm) -> Phrase:
    if alarm.source == "service":
        return _BY_PART[alarm.link_id]
    by_cause = alarm.kind in ("outage", "margin_low", "ber_high") and _BY_CAUSE.get(alarm.cause)
    return by_cause or _BY_KIND[alarm.kind]
