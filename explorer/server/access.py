"""Who may use the page. `panel serve` listens on every interface unless told otherwise, so the page checks too."""

import ipaddress
import os
import re

SHARE_VARIABLE = "SWITCHMC_SHARE"
NOTICE = (
    "This switchmc explorer serves only the machine that it runs on, under the name localhost or 127.0.0.1. Its owner "
    "can let others in with "
    f"switchmc explore --share, or by setting {SHARE_VARIABLE}=1 for panel serve."
)


def _is_loopback(address: str | None) -> bool:
    try:
        parsed = ipaddress.ip_address(address or "")
    except ValueError:
        return False
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


def may_visit(address: str | None, host: str | None) -> bool:
    """The host counts too, or any site whose name is pointed at 127.0.0.1 could drive the page from its own."""
    if os.environ.get(SHARE_VARIABLE, "").lower() in ("1", "true", "yes"):
        return True
    name = re.sub(r":[0-9]+$", "", host or "").strip("[]").lower().removesuffix(".")
    return _is_loopback(address) and (name == "localhost" or _is_loopback(name))
