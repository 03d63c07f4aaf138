"""When a marker whose lifetime is over has really left."""

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Ints
from mvoe_ros.timing.age import BURST, JITTER, MEMORY


class Lifetimes:
    """A lifetime is a hint for RViz, often shorter than the time between two messages.

    So an expired marker stays until its tracker has spoken without it. A message speaks for the
    namespaces that it draws shapes in, and for any that has missed its own turn.
    """

    def __init__(self) -> None:
        # By namespace: when it last drew a marker with a lifetime, and the two gaps before that.
        self._turns: dict[int, tuple[float, float, float]] = {}

    def note(self, namespaces: Ints, now: float) -> None:
        """Take the namespaces in which a message draws markers with lifetimes."""
        for ns in np.unique(namespaces).tolist():
            last, gap, _ = self._turns.get(ns, (now, 0.0, 0.0))
            if now - last >= BURST or ns not in self._turns:
                self._turns[ns] = now, min(now - last, MEMORY), gap

    def overdue(
        self, namespaces: Ints, now: float, patience: float, at_least: float = 0.0
    ) -> Bools:
        """Return which have missed their turn. One that came only once gets `patience` seconds."""
        distinct, group = np.unique(namespaces, return_inverse=True)
        last, *gaps = np.array([self._turns[ns] for ns in distinct.tolist()]).reshape(-1, 3).T
        period = np.maximum(*gaps)
        due = last + np.where(period > 0, np.maximum(1.5 * period + JITTER, at_least), patience)
        return np.asarray((now >= due)[group])

    def keep(self, namespaces: list[int]) -> None:
        """Forget all other namespaces."""
        self._turns = {ns: self._turns[ns] for ns in namespaces if ns in self._turns}
