"""The `[report]` table."""

from pydantic import Field

from linkdata.settings import Section


class ReportSettings(Section):
    min_coverage_pct: float = Field(default=95, ge=0, le=100)
    """With less data than this, a target can be missed but not met."""
