"""When a marker whose lifetime is over has really left."""

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Ints
from mvoe_ros.timing.age import BURST, DEFAULT_TIMEOUT, JITTER


class Lifetimes:
    """A lifetime is a hint for RViz, often shorter than the time between two messages.

    So an expired marker stays until its tracker has sent a message without it. A message counts
    for the namespaces that it draws shapes in, and for any namespace whose own message is overdue.
    """

    def __init__(self) -> None:
        # By namespace: when it last drew a marker with a lifetime, and the two gaps before that.
        self._cycles: dict[int, tuple[float, float, float]] = {}

    def note(self, namespaces: Ints, now: float) -> None:
        """Take the namespaces in which a message draws markers with lifetimes."""
        for ns in np.unique(namespaces).tolist():
            last, gap, _ = self._cycles.get(ns, (now, 0.0, 0.0))
            if now - last >= BURST or ns not in self._cycles:
                self._cycles[ns] = now, min(now - last, DEFAULT_TIMEOUT), gap

    def overdue(
        self, namespaces: Ints, now: float, timeout: float, at_least: float = 0.0
    ) -> Bools:
        """Return which namespaces are overdue. One that came once gets `timeout` seconds."""
        distinct, group = np.unique(namespaces, return_inverse=True)
        last, *gaps = np.array([self._cycles[ns] for ns in distinct.tolist()]).reshape(-1, 3).T
        period = np.maximum(*gaps)
        due = last + np.where(period > 0, np.maximum(1.5 * period + JITTER, at_least), timeout)
        return np.asarray((now >= due)[group])

    def keep(self, namespaces: list[int]) -> None:
        """Forget all other namespaces."""
        self._cycles = {ns: self._cycles[ns] for ns in namespaces if ns in self._cycles}
