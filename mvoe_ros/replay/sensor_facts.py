"""What a user should know of one sensor, counted over its messages."""

import math
from collections import Counter
from typing import Any

import numpy as np

from mvoe_ros.obstacles.sensors.laser_scan import Scan
from mvoe_ros.obstacles.sensors.range_sensor import Echo
from mvoe_ros.obstacles.sensors.raw_cloud import Points
from mvoe_ros.timing.timeline import Now


class SensorFacts:
    """Give it each scan, raw cloud or range of one topic. It keeps sums, and no messages."""

    def __init__(self) -> None:
        self.messages = self._blank = self._stamped = self._beams = 0
        self._first = self._last = self._lag = 0.0
        self._least, self._declared = math.inf, math.nan
        # For each way of giving no range, the beams or the points that took it.
        self._codes: Counter[str] = Counter()

    def note(self, message: object, now: Now) -> None:
        """Take a message that has come `now`. Any but a sensor's is passed over."""
        if isinstance(message, Echo):
            limits = message.range_min, message.range_max
            message = Scan(message.frame, message.stamp, np.array([message.range]), 0, 0, *limits)
        if not isinstance(message, Scan | Points):
            return
        self._first = self._first if self.messages else now.seconds
        self._last, self.messages = now.seconds, self.messages + 1
        if message.stamp and now.stamp:
            self._lag += (now.stamp - message.stamp) / 1e9
            self._stamped += 1
        if isinstance(message, Scan):
            ranges, hits, self._declared = message.ranges, message.hits, message.range_min
            codes = {
                '+inf': ranges == math.inf,
                '-inf': ranges == -math.inf,
                'NaN': np.isnan(ranges),
                '0': ranges == 0,
                'range_max or more': (ranges >= message.range_max) & (ranges < math.inf),
            }
            codes['another number'] = ~(hits | np.any(list(codes.values()), axis=0))
        else:
            with np.errstate(all='ignore'):
                ranges = np.sqrt(sum(axis * axis for axis in message.axes))
            codes = {'NaN': ~np.isfinite(ranges), '0': ranges == 0}
            hits = ~(codes['NaN'] | codes['0'])
        self._codes.update({code: int(np.count_nonzero(each)) for code, each in codes.items()})
        self._beams, self._blank = self._beams + len(ranges), self._blank + (not hits.any())
        self._least = min(self._least, float(ranges.min(initial=math.inf, where=hits)))

    def summary(self) -> dict[str, Any]:
        """Return the facts by name, in hertz, seconds and metres. What is not known is None."""
        seconds = self._last - self._first
        return {
            'messages': self.messages,
            'rate': (self.messages - 1) / seconds if seconds else None,
            'lag': self._lag / self._stamped if self._stamped else None,
            'no_return': {code: n / self._beams for code, n in self._codes.most_common() if n},
            'least_range': self._least if self._least < math.inf else None,
            'range_min': None if math.isnan(self._declared) else self._declared,
            'blank': self._blank,
        }
