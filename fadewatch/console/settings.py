"""The `[console]` table."""

from __future__ import annotations

from ipaddress import ip_address
from typing import TYPE_CHECKING, Any

from pydantic import SecretStr, field_validator

from fadewatch.console.accounts import Accounts, check_password
from linkdata.errors import UsageError
from linkdata.settings import Address, RelativePath, Section, split_address

if TYPE_CHECKING:
    from fadewatch.settings import Settings


class ConsoleSettings(Section):
    listen: Address = "127.0.0.1:8730"
    users_file: RelativePath | None = None
    """By default `users.json` under `data_dir`."""
    admin_password: SecretStr | None = None
    hosts: tuple[str, ...] = ()
    """Accepted Host names, besides localhost and IP addresses."""

    @property
    def url(self) -> str:
        return f"http://{self.listen}/"

    @property
    def on_loopback(self) -> bool:
        host = split_address(self.listen)[0]
        try:
            return ip_address(host).is_loopback
        except ValueError:
            return host.lower() == "localhost"

    @field_validator("admin_password")
    @classmethod
    def _long_enough(cls, password: SecretStr | None) -> SecretStr | None:
        if password is not None and (complaint := check_password(password.get_secret_value())):
            raise ValueError(complaint)
        return password

    @field_validator("hosts", mode="before")
    @classmethod
    def _from_environment(cls, hosts: Any) -> Any:
        return hosts.replace(",", " ").split() if isinstance(hosts, str) else hosts

    @field_validator("hosts")
    @classmethod
    def _bare_names(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        if any(set(host) & set("/:*") for host in hosts):
            raise ValueError("give whole names with no scheme or port, such as noc.example.com")
        return tuple(host.lower() for host in hosts)


def accounts_of(settings: Settings) -> Accounts:
    console = settings.console
    password = console.admin_password.get_secret_value() if console.admin_password else None
    return Accounts(console.users_file or settings.data_dir / "users.json", password)


def require_access(settings: Settings) -> None:
    """Refuse to offer an open console to the network."""
    if not accounts_of(settings).exist() and not settings.console.on_loopback:
        raise UsageError(
            f"The console would be open to anyone on {settings.console.listen}; run `fadewatch user add NAME "
            "--role operator`, set FADEWATCH_CONSOLE__ADMIN_PASSWORD, or listen on 127.0.0.1."
        )
