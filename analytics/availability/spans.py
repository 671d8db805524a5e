"""Sets of whole seconds, held as runs, so that the cost follows the number of events and not the period."""

import base64
import zlib
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linkdata.times import Period

_FAR_S = 2**60
_NONE, _FIRST, _LAST = np.zeros(0, np.int64), np.array([-_FAR_S]), np.array([_FAR_S])


class Spans:
    """Sorted runs `[start, end)` that neither overlap nor touch. Combine them with `|`, `&` and `-`."""

    starts_s: NDArray[np.int64]
    ends_s: NDArray[np.int64]

    def __init__(self, starts_s: ArrayLike = (), ends_s: ArrayLike = ()) -> None:
        """The runs given may overlap, be empty and come in any order."""
        starts, ends = np.asarray(starts_s, np.int64), np.asarray(ends_s, np.int64)
        real = ends > starts
        starts, ends = starts[real], ends[real]
        if len(starts) > 1:
            if (starts[1:] < starts[:-1]).any():
                order = np.argsort(starts, kind="stable")
                starts, ends = starts[order], ends[order]
            ends = np.maximum.accumulate(ends)
            gaps = np.ones(len(starts) + 1, bool)
            gaps[1:-1] = starts[1:] > ends[:-1]
            starts, ends = starts[gaps[:-1]], ends[gaps[1:]]
        self.starts_s, self.ends_s = starts, ends

    @classmethod
    def of(cls, *periods: Period) -> "Spans":
        if len(periods) == 1 and periods[0].duration_s >= 1:
            edges = np.array(periods[0], np.int64)
            return cls._as_given(edges[:1], edges[1:])
        return cls(*zip(*periods, strict=True)) if periods else cls._as_given(_NONE, _NONE)

    @classmethod
    def union(cls, parts: Iterable["Spans"]) -> "Spans":
        every = [cls.of(), *parts]
        return cls(np.concatenate([s.starts_s for s in every]), np.concatenate([s.ends_s for s in every]))

    @cached_property
    def total_s(self) -> int:
        return int((self.ends_s - self.starts_s).sum())

    def runs(self, first: int, end: int) -> "Spans":
        """Some of its runs, by their positions."""
        return Spans._as_given(self.starts_s[first:end], self.ends_s[first:end])

    def lasting(self, least_s: int) -> "Spans":
        long = self.ends_s - self.starts_s >= least_s
        return Spans._as_given(self.starts_s[long], self.ends_s[long])

    def __or__(self, other: "Spans") -> "Spans":
        return Spans.union([self, other]) if self and other else self or other

    def __invert__(self) -> "Spans":
        starts_s, ends_s = np.concatenate((_FIRST, self.ends_s)), np.concatenate((self.starts_s, _LAST))
        real = slice(int(starts_s[0] >= ends_s[0]), len(ends_s) - int(starts_s[-1] >= ends_s[-1]))
        return Spans._as_given(starts_s[real], ends_s[real])

    def __sub__(self, other: "Spans") -> "Spans":
        return self & ~other if self and other else self

    def __and__(self, other: "Spans") -> "Spans":
        if not (self and other):
            return other if self else self
        for outer, inner in ((other, self), (self, other)):
            if outer.starts_s[0] <= inner.starts_s[0] and inner.ends_s[-1] <= outer.ends_s[0]:
                return inner
        few, many = sorted((self, other), key=len)
        ours, theirs = few._meeting(many, 0)
        starts_s = np.maximum(few.starts_s[ours], many.starts_s[theirs])
        return Spans._as_given(starts_s, np.minimum(few.ends_s[ours], many.ends_s[theirs]))

    def replaced(self, within: "Spans", new: "Spans") -> "Spans":
        """`(self - within) | (new & within)`, for little more than a copy however many runs there are."""
        near = np.unique(within._meeting(self, 1)[1])
        part = (Spans._as_given(self.starts_s[near], self.ends_s[near]) - within) | (new & within)
        starts_s, ends_s = np.delete(self.starts_s, near), np.delete(self.ends_s, near)
        at = starts_s.searchsorted(part.starts_s)
        return Spans._as_given(np.insert(starts_s, at, part.starts_s), np.insert(ends_s, at, part.ends_s))

    def _meeting(self, other: "Spans", slack_s: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The positions of each pair of our run and theirs that overlap, or with 1 s of slack that touch."""
        first = other.ends_s.searchsorted(self.starts_s - slack_s, side="right")
        counts = other.starts_s.searchsorted(self.ends_s + slack_s) - first
        ours = np.arange(len(counts)).repeat(counts)
        return ours, np.arange(len(ours)) + (first - counts.cumsum() + counts)[ours]

    @classmethod
    def _as_given(cls, starts_s: NDArray[np.int64], ends_s: NDArray[np.int64]) -> "Spans":
        spans = cls.__new__(cls)
        spans.starts_s, spans.ends_s = starts_s, ends_s
        return spans

    def __len__(self) -> int:
        return len(self.starts_s)

    def __iter__(self) -> Iterator[Period]:
        return map(Period, self.starts_s.tolist(), self.ends_s.tolist())

    def __repr__(self) -> str:
        return f"Spans({[tuple(period) for period in self]})"

    def pack(self, origin_s: int) -> str:
        """Stored form: the steps between edges as little-endian uint32, through zlib and base64.

        A day that flaps every second still fits InfluxDB's 64 kB for a text field.
        """
        if not self:
            return ""
        edges = np.column_stack([self.starts_s, self.ends_s]).ravel()
        steps = np.diff(edges, prepend=origin_s).astype("<u4")
        return base64.b64encode(zlib.compress(steps.tobytes())).decode()

    @classmethod
    def unpack(cls, packed: Iterable[tuple[str, int]]) -> "Spans":
        """The union of what `pack` gave, each with its origin."""
        # A field that an older release did not write is NaN.
        known = [(text, origin_s) for text, origin_s in packed if text and isinstance(text, str)]
        if not known:
            return cls.of()
        # Most days are alike.
        steps = {text: zlib.decompress(base64.b64decode(text)) for text in {text for text, _ in known}}
        counts = np.array([len(steps[text]) // 4 for text, _ in known])
        totals_s = np.frombuffer(b"".join(steps[text] for text, _ in known), "<u4").cumsum(dtype=np.int64)
        before_s = np.concatenate(([0], totals_s))[counts.cumsum() - counts]
        edges = totals_s + (np.array([origin_s for _, origin_s in known]) - before_s).repeat(counts)
        return cls(edges[::2], edges[1::2])
