"""Why a link faded or failed."""

from analytics.causes.fades import CAUSE_NAMES, Cause, Fade, fade_at, fades_of
from analytics.causes.live import explain_now

__all__ = ["CAUSE_NAMES", "Cause", "Fade", "explain_now", "fade_at", "fades_of"]
