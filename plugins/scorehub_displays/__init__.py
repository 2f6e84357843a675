"""Read-only pages for performers."""

from collections.abc import Iterable

import scorehub


@scorehub.hookimpl
def scorehub_services() -> Iterable["type[scorehub.Service]"]:
    from scorehub_displays.service import Displays

    return (Displays,)
