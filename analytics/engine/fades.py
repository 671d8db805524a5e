"""Each link's recent fades, judged again for as long as new minutes can change their causes."""

from collections.abc import Callable, Iterator
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analytics.arrays.grid import Grid
from analytics.arrays.trailing import Flags, Ints
from analytics.causes.fades import Finding, carry_on
from analytics.causes.find import find
from analytics.causes.scene import Scene, runs
from analytics.causes.trouble import Trouble
from analytics.engine.fields import AHEAD_MIN, CAUSES, CUT_MIN, SCENE_MIN
from linkdata.times import Period, local_days


class Piece(NamedTuple):
    """Minutes of trouble that are judged together: a whole fade, or some hours of a long one."""

    start: int
    stop: int
    findings: list[Finding]


class RecentFades:
    def __init__(self, minutes: Grid, zone: tzinfo) -> None:
        self.pieces: dict[int, list[Piece]] = {}
        """By row, oldest first."""
        self._minutes, self._zone = minutes, zone

    def of(self, row: int, period: Period) -> list[Finding]:
        """Those that begin in `period`."""
        found: list[Finding] = []
        for piece in self.pieces.get(row, ()):
            if period.start_s <= 60 * piece.start < period.end_s and piece.findings:
                carry_on(found, piece.findings[0])
                found += piece.findings[1:]
        return found

    def forget(self, before: int) -> None:
        kept = {row: [one for one in own if one.stop > before] for row, own in self.pieces.items()}
        self.pieces = {row: own for row, own in kept.items() if own}

    def judge(
        self,
        rows: Ints,
        bridges: Ints,
        start: int,
        stop: int,
        first: int,
        scene: Callable[[int, int, int], Scene],
    ) -> Iterator[tuple[int, int]]:
        """The minutes from `start` are new, and no fade before `first` is wanted.

        Yields each row whose minutes have other causes now, and from when.
        """
        opens = np.maximum(start - np.maximum(bridges, AHEAD_MIN) - 2, first)
        low = int((opens - bridges).min()) - 2 * CUT_MIN
        troubled = self._minutes.get("trouble", rows, low, stop) > 0
        recent = np.count_nonzero(troubled[:, 2 * CUT_MIN :], axis=1) > 0
        days = [
            (day.start_s // 60, day.end_s // 60)
            for day in local_days(Period(60 * int(opens.min()), 60 * stop), self._zone)
        ]
        for at in np.flatnonzero(recent | np.isin(rows, list(self.pieces))).tolist():
            row, since = int(rows[at]), int(opens[at])
            before = self.pieces.pop(row, [])
            pieces = [piece for piece in before if piece.stop <= since]
            kept = len(pieces)
            for day_start, day_end in days if recent[at] else ():
                seen = min(stop, day_end)
                for begin, end in _pieces(troubled[at, : seen - low], int(bridges[at]), low, day_start):
                    if end > since:
                        view = scene(row, end - SCENE_MIN, min(end + AHEAD_MIN, seen))
                        pieces.append(
                            Piece(begin, end, find(view, slice(begin - end + SCENE_MIN, SCENE_MIN)))
                        )
            if pieces:
                self.pieces[row] = pieces
            if changed := before[kept:] + pieces[kept:]:
                begin, end = min(piece.start for piece in changed), max(piece.stop for piece in changed)
                if (relabelled := self._label(row, begin, end, [day for day, _ in days])).any():
                    yield row, begin + int(relabelled.argmax())

    def _label(self, row: int, start: int, stop: int, midnights: list[int]) -> Flags:
        """Returns which of those minutes it has changed."""
        own = np.array([row])
        causes, before = np.full(stop - start, np.nan), None
        for piece in self.pieces.get(row, ()):
            for number, finding in enumerate(piece.findings):
                goes_on = not number and before and before.end_s == finding.start_s
                if before and goes_on and finding.cause == "unknown" and piece.start not in midnights:
                    finding = finding._replace(cause=before.cause)
                before = finding
                begin, end = (max(edge_s // 60 - start, 0) for edge_s in finding[:2])
                causes[begin:end] = CAUSES.index(finding.cause)
        trouble, old = (self._minutes.get(name, own, start, stop) for name in ("trouble", "cause"))
        new = np.where((trouble > 0) & (trouble != Trouble.LOST), causes, np.nan)
        self._minutes.put("cause", own, start, new)
        changed: Flags = np.nan_to_num(old[0], nan=-1) != np.nan_to_num(new[0], nan=-1)
        return changed


def _pieces(troubled: Flags, bridge: int, low: int, midnight: int) -> Iterator[tuple[int, int]]:
    """A day's fades, each cut on the clock once it has lasted long. `troubled` begins at minute `low`."""
    for run in runs(troubled, bridge):
        start, stop = low + run.start, low + run.stop
        if stop > midnight:
            cuts = [cut for cut in range(midnight + CUT_MIN, stop, CUT_MIN) if cut - start >= CUT_MIN]
            yield from pairwise([max(start, midnight), *cuts, stop])
