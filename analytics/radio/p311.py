"""How far a predicted fade is from a measured one: the test variable of Recommendation ITU-R P.311."""

import numpy as np
from numpy.typing import ArrayLike

from analytics.radio.ranges import Floats, within


def error(predicted_db: ArrayLike, measured_db: ArrayLike) -> Floats:
    """ln(Ap/Am) at one share of time, given less weight where the measured fade is under 10 dB."""
    predicted = within("ITU-R P.311", "predicted_db", predicted_db, 1e-9, np.inf)
    measured = within("ITU-R P.311", "measured_db", measured_db, 1e-9, np.inf)
    return np.log(predicted / measured) * np.minimum(measured / 10, 1) ** 0.2
