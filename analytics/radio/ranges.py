"""The range check that every formula applies to its inputs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linkdata.errors import FadewatchError

Floats = NDArray[np.float64]


class OutOfRangeError(FadewatchError, ValueError):
    """A model was asked about something that it does not cover."""


def within(model: str, name: str, value: ArrayLike, low: float, high: float) -> Floats:
    """`value` as floats, if all of it lies from `low` to `high`. NaN is a missing value, and passes."""
    values = np.asarray(value, dtype=np.float64)
    outside = values[(values < low) | (values > high)]
    if outside.size:
        raise OutOfRangeError(
            f"{model} covers {name} from {low:g} to {high:g}, not {outside[0]:g}; "
            "check the value and its unit."
        )
    return values
