"""Labanotation."""

from collections.abc import Iterable

import scorehub


@scorehub.hookimpl
def scorehub_definitions() -> Iterable["type[scorehub.Definition]"]:
    from scorehub_laban.signs import LabanDirection, LabanFlexion, LabanHold, LabanTurn
    from scorehub_laban.staff import LabanStaff

    return LabanStaff, LabanDirection, LabanHold, LabanTurn, LabanFlexion
