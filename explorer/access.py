"""Who may use the page. `panel serve` listens on every interface unless told otherwise, so the page checks too."""

import ipaddress
import os

SHARE_VARIABLE = "SWITCHMC_SHARE"
NOTICE = (
    "This switchmc explorer serves only the machine that it runs on. Its owner can let others in with "
    f"switchmc explore --share, or by setting {SHARE_VARIABLE}=1 for panel serve."
)


def may_visit(address: str | None) -> bool:
    if os.environ.get(SHARE_VARIABLE, "").lower() in ("1", "true", "yes"):
        return True
    try:
        visitor = ipaddress.ip_address(address or "")
    except ValueError:
        return False
    return (getattr(visitor, "ipv4_mapped", None) or visitor).is_loopback
