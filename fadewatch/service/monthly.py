"""The job that issues monthly reports and sends them on."""

import logging
from collections.abc import Callable

from analytics.report.archive import Archive
from fadewatch.settings import Settings
from linkdata.errors import FadewatchError
from linkdata.fleet import Fleet

log = logging.getLogger(__name__)
# Late data for older months is rare, and looking for it reads all their marks.
_OLDER_MONTHS_EVERY_S = 6 * 3600


def monthly_job(settings: Settings) -> Callable[[Fleet], None]:
    archive = Archive(settings.data_dir)
    looked_back_s = 0.0

    def job(fleet: Fleet) -> None:
        nonlocal looked_back_s
        # Of several monitors, one reports for all.
        if not settings.report.monthly or (settings.shard and not settings.shard.leads):
            return
        from analytics.report.monthly import WATCHED_MONTHS, issue_due

        look_back = abs(fleet.clock() - looked_back_s) >= _OLDER_MONTHS_EVERY_S
        months = WATCHED_MONTHS if look_back else 1
        issue_due(fleet.whole, settings.report, settings.language, archive, revise_months=months)
        if look_back:
            looked_back_s = fleet.clock()
        _send(settings, archive)

    return job


def _send(settings: Settings, archive: Archive) -> None:
    from analytics.notify.documents import send_document

    receivers = {receiver.name: receiver for receiver in settings.notify}
    for issue, name in archive.unsent():
        try:
            if name in receivers:
                send_document(
                    receivers[name], issue.title, issue.summary, issue.files, {"report": issue.as_json()}
                )
            archive.mark_sent(issue, name)
        except FadewatchError as error:
            log.warning(
                "The report for %s has not reached %s, and will be sent again. %s", issue.month, name, error
            )
