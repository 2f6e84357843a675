"""The transport and the parts, published over OSCQuery."""

from collections.abc import Iterable

import scorehub


@scorehub.hookimpl
def scorehub_services() -> Iterable["type[scorehub.Service]"]:
    from scorehub_oscquery.service import OscQuery

    return (OscQuery,)
