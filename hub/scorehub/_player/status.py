"""What a performer reports of its output."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(slots=True)
class Status:
    """How an output is doing."""

    state: Literal["opening", "ready", "dry run", "failed", "closed", "crashed"] = "opening"
    #: Why it last failed.
    trouble: str = ""
    #: How far ahead of the show's clock it needs to act, and how long it rings on.
    early_s: float = 0.0
    tail_s: float = 0.0
    #: How far along the clock it has nothing left to send.
    reached_s: float = 0.0
    armed: bool = False
    #: Whether its device has ever stopped by itself, as for a limit switch.
    tripped: bool = False
    #: The leg in which its motors have come to rest, if they have.
    settled_leg: int | None = None
    sent: int = 0
    dropped: int = 0
    failures: int = 0
    worst_late_s: float = 0.0
    warnings: dict[str, int] = field(default_factory=dict)
    #: As JSON, in the one report after it was taken.
    snapshot: str = ""
