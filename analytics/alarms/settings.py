"""The `[alarms]` table."""

from pydantic import Field

from linkdata.settings import Section


class AlarmSettings(Section):
    hysteresis_db: float = Field(default=2, ge=0)
    """`margin_low` clears this far above the level that raised it..."""
    clear_hold_s: float = Field(default=300, ge=0)
    """...once the margin has stayed there this long."""
