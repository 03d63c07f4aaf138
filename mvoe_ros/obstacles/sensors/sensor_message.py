"""What the messages of all sensors have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Reading(ABC):
    """One message, in its sensor's `frame`. Its `stamp` is in nanoseconds."""

    frame: str
    stamp: int

    def stamps(self) -> tuple[int, int]:
        """Return the stamp of its returns, and 0, as it has nothing else."""
        return self.stamp, 0

    def places(self) -> list[tuple[str, int]]:
        """Return the frame and stamp whose transform is needed."""
        return [(self.frame, self.stamp)]

    @property
    @abstractmethod
    def is_all_errors(self) -> bool:
        """Whether it has nothing but the codes that may stand for a broken sensor."""
