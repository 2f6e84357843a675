"""The base class of live inputs."""

from scorehub._service import Service


class Input(Service):
    table = "inputs"
