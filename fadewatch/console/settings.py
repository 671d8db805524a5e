"""The `[console]` table."""

from linkdata.settings import Address, Section


class ConsoleSettings(Section):
    listen: Address = "127.0.0.1:8730"

    @property
    def url(self) -> str:
        return f"http://{self.listen}/"
