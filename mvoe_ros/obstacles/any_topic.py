"""A topic of obstacles whose kind shows only in what it sends."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mvoe_ros.context.report import Refused, Report
from mvoe_ros.frames.context import Context
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.markers.rows import Markers
from mvoe_ros.obstacles.layer import Layer, empty_layer
from mvoe_ros.obstacles.marker_topic import MarkerSource
from mvoe_ros.obstacles.occupancy import Map, MapSource, MapUpdate
from mvoe_ros.obstacles.packed_cloud import Cloud, CloudSource
from mvoe_ros.obstacles.sensors.laser_scan import Scan
from mvoe_ros.obstacles.sensors.range_sensor import Echo, RangeSensor
from mvoe_ros.obstacles.sensors.raw_cloud import CloudSensor, Points
from mvoe_ros.obstacles.sensors.scanner import Scanner
from mvoe_ros.obstacles.sensors.sensor_topic import SensorSource
from mvoe_ros.obstacles.source import ScanField, Source, TopicSource
from mvoe_ros.timing.timeline import Arrival

KINDS: dict[type, Callable[[Context, int, str, bool], TopicSource[Any]]] = {
    Markers: MarkerSource,
    Cloud: CloudSource,
    Points: partial(SensorSource, CloudSensor),
    Scan: partial(SensorSource, Scanner),
    Echo: partial(SensorSource, RangeSensor),
    Map: MapSource,
}
_NOTHING = empty_layer(3)


class AnyTopic(Source[Any]):
    """Hands its messages to the source for their kind. It must be heard."""

    def __init__(self, context: Context, number: int, topic: str) -> None:
        super().__init__(context, number)
        self._topic = topic
        self._kind: type = Refused
        self._source: TopicSource[Any] | None = None
        self._refused: tuple[Refused, Sequence[Arrival]] | None = None
        self._frame = ''

    @property
    def topic(self) -> str:
        return self._topic

    @property
    def busy(self) -> bool:
        return self._source is not None and self._source.busy

    @property
    def heard(self) -> bool:
        return self._source is not None and self._source.heard

    @property
    def has_large_news(self) -> bool:
        return self._source is not None and self._source.has_large_news

    @property
    def uses_height_band(self) -> bool:
        return self._source is not None and self._source.uses_height_band

    @property
    def rides(self) -> bool:
        return self._source is not None and self._source.rides

    @property
    def seconds(self) -> float:
        return self._source.seconds if self._source else 0.0

    @property
    def scan_fields(self) -> list[ScanField]:
        return self._source.scan_fields if self._source else []

    @property
    def is_map(self) -> bool:
        """Whether its messages have been maps."""
        return self._kind is Map

    def receive_update(self, message: MapUpdate | Refused, arrivals: Sequence[Arrival]) -> None:
        """Take a message from the map's topic of updates."""
        if self._source and self.is_map:
            self._source.receive(message, arrivals)

    def receive(self, message: Any, arrivals: Sequence[Arrival]) -> None:
        if (
            isinstance(message, Cloud)
            and self._kind is Points
            and not len(message.ids) + message.missing
        ):
            # An empty cloud needs no fields, and so does not show its kind.
            message = Points(message.frame or self._frame, message.stamp, (np.zeros(0),) * 3)
        if not isinstance(message, (Refused, self._kind)):
            self._kind = type(message)
            self._source = KINDS[self._kind](self.context, self.number, self._topic, True)
            if self._refused:
                self._source.receive(*self._refused)
        self._frame = getattr(message, 'frame', self._frame)
        self._refused = None if self._source else (message, arrivals)
        if self._source:
            self._source.receive(message, arrivals)

    def layer(self, report: Report) -> Layer:
        if self._source:
            return self._source.layer(report)
        why = self._refused[0] if self._refused else 'nothing heard yet'
        report.faults.append(f'{self._topic}: {why}')
        return _NOTHING

    def layer_near(self, report: Report, center: Floats, metres: float) -> Layer:
        return (
            self._source.layer_near(report, center, metres) if self._source else self.layer(report)
        )

    def time_jumped_back(self) -> None:
        if self._source:
            self._source.time_jumped_back()

    def forget(self) -> None:
        if self._source:
            self._source.forget()
