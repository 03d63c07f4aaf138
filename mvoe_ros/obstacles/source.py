"""What every kind of source has in common: messages go in, and a layer of obstacles comes out."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Hashable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from mvoe_ros.context.report import Refused, Report
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import moment_of
from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.obstacles.layer import Layer, empty_layer
from mvoe_ros.timing.age import Age, MessageTiming, Span
from mvoe_ros.timing.growth import Travel, in_steps, travel
from mvoe_ros.timing.timeline import Arrival


class ScanField(NamedTuple):
    """How far a scanner looks.

    Attributes:
        topic: Its topic.
        sensor: Its transform to the fixed frame, at its last scan.
        middle: The angle of its middle beam, in radians.
        width: Radians from its first beam to its last.
        range_max: Metres.
    """

    topic: str
    sensor: Transform
    middle: float
    width: float
    range_max: float


class Observation(Protocol):
    """A message of obstacles, as arrays."""

    def stamps(self) -> tuple[int, int]:
        """Return the stamp of its obstacles, and that of anything else; 0 where there is none."""

    def places(self) -> list[tuple[str, int]]:
        """Return each frame whose transform is needed, with the stamp at which it is."""


Message = TypeVar('Message')
Observed = TypeVar('Observed', bound=Observation)


class Source(ABC, Generic[Message]):
    """One origin of obstacles. `number` is its value in the output's field `source`."""

    def __init__(self, context: Context, number: int) -> None:
        self.context, self.number = context, number

    @property
    def topic(self) -> str:
        """The topic to listen to now, if any."""
        return ''

    @property
    def busy(self) -> bool:
        """Whether it needs another look soon, even if no message comes."""
        return False

    @property
    def has_large_news(self) -> bool:
        """Whether a message waits for which `layer_near` is much quicker than `layer`."""
        return False

    @property
    def uses_height_band(self) -> bool:
        """Whether height_band may leave out some of its obstacles."""
        return False

    @property
    def rides(self) -> bool:
        """Whether all that it knows was measured from the robot."""
        return False

    @property
    def seconds(self) -> float:
        """Its age."""
        return 0.0

    @property
    def scan_fields(self) -> list[ScanField]:
        """How far each of its scanners looks, if they all ride on the robot."""
        return []

    @property
    @abstractmethod
    def heard(self) -> bool:
        """Whether it has said what there is, if only that there is nothing."""

    def receive(self, message: Message | Refused, arrivals: Sequence[Arrival]) -> None:
        """Take the messages of `arrivals`, read as one, or why they could not be read."""
        raise NotImplementedError

    @abstractmethod
    def layer(self, report: Report) -> Layer:
        """Report on the source, and return its last good obstacles as they may be by now.

        While nothing has changed, that is the very same object.
        """

    def layer_near(self, report: Report, center: Floats, metres: float) -> Layer:
        """Do as `layer`, but feel free to leave out what is more than `metres` from `center`."""
        return self.layer(report)

    def time_jumped_back(self) -> None:
        """Trust nothing that was live until it is heard again."""
        return

    def forget(self) -> None:
        """Drop what its sensors remember beyond their last messages."""
        return


class TopicSource(Source[Observed]):
    """A topic of one sender. Its messages wait in order for their transforms, and age together.

    Args:
        required: Whether it is a fault that nothing has been heard.
    """

    # Whether its obstacles are known not to move, whatever the settings say of others.
    stands_still = False

    def __init__(
        self, context: Context, number: int, topic: str, required: bool, age: Age
    ) -> None:
        super().__init__(context, number)
        self.age, self._topic, self._required = age, topic, required
        self._queue: deque[tuple[Observed | Refused, MessageTiming]] = deque()
        self._layer = empty_layer(3)
        self._built_for: object = None
        self._unbuilt = ''
        # Warnings about the layer, which `_build` adds to.
        self._notes: list[str] = []

    @property
    def topic(self) -> str:
        return self._topic

    @property
    def busy(self) -> bool:
        return bool(self._queue)

    @property
    def heard(self) -> bool:
        return self.age.heard

    @property
    def seconds(self) -> float:
        return self.age.seconds(self.context.now.seconds)

    def receive(self, message: Observed | Refused, arrivals: Sequence[Arrival]) -> None:
        stamp, side_stamp = (0, 0) if isinstance(message, Refused) else message.stamps()
        self._queue.append(
            (message, self.age.timing_of(arrivals[-1], stamp, self.context.now, side_stamp))
        )

    def layer(self, report: Report) -> Layer:
        now, settings, name = self.context.now, self.context.settings, self._topic
        while self._queue and not self._must_wait(*self._queue[0]):
            message, timing = self._queue[0]
            # Should this fail, the message stays, and is refused at the next attempt.
            self._queue[0] = Refused('a message could not be applied'), timing
            self._apply(message, timing)
            self._queue.popleft()
            if self._queue:
                self._settle(Report())
        state, faults = self._settle(report)
        moves = self._has_velocities or settings.obstacle_max_speed or settings.horizon
        moves = moves and not self.stands_still
        span = in_steps(self.age.span(now.seconds, settings.input_timeout)) if moves else Span()
        if self._built_for != (state, settings, span):
            self._notes = []
            try:
                self._layer, self._unbuilt = self._build(span), ''
            except Refused as why:
                self._unbuilt = str(why)
            self._built_for = state, settings, span
        report.faults += [f'{name}: {line}' for line in [*faults, self._unbuilt] if line]
        report.warnings += [f'{name}: {line}' for line in self._notes]
        self.age.check(name, now, settings.input_timeout, report)
        if not self.heard and (self._required or self._queue):
            report.faults.append(f'{name}: nothing heard yet')
        return self._layer

    def time_jumped_back(self) -> None:
        self.age.outdate()

    @property
    def _has_velocities(self) -> bool:
        return False

    @abstractmethod
    def _apply(self, message: Observed | Refused, timing: MessageTiming) -> None:
        """Take the next message, and let `age` hear it."""

    @abstractmethod
    def _settle(self, report: Report) -> tuple[Hashable, list[str]]:
        """Place what waits. Return a value that changes with the obstacles, and the faults."""

    @abstractmethod
    def _build(self, span: Span) -> Layer:
        """Return the obstacles, grown by their `_travel`."""

    def _travel(self, span: Span, velocity: Floats | None = None) -> Travel:
        """Return where obstacles may go from when they were seen until the horizon."""
        settings = self.context.settings
        return travel(
            span,
            settings.horizon,
            velocity,
            settings.obstacle_max_speed,
            settings.max_acceleration,
        )

    def _must_wait(self, message: Observed | Refused, timing: MessageTiming) -> bool:
        context = self.context
        waited = context.now.seconds - timing.arrival.latest
        if isinstance(message, Refused) or waited >= context.settings.transform_timeout:
            return False
        return any(
            context.frames.is_early(frame, moment_of(stamp, timing))
            for frame, stamp in message.places()
        )
