"""Plays a bag through a world, by the bag's own clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from mvoe_ros.context.settings import Settings
from mvoe_ros.geometry.solid import bodies
from mvoe_ros.messages.feeds import Feed, Feeds, Role
from mvoe_ros.messages.navigation import read_clock
from mvoe_ros.messages.readers import Decoder, Received
from mvoe_ros.messages.twists import COMMANDS_IN, TWIST, TWIST_STAMPED, Command, read_command
from mvoe_ros.replay.bag import Bag, Record
from mvoe_ros.replay.outcome import SLOWED, Outcome, Sample
from mvoe_ros.replay.sensor_facts import SensorFacts
from mvoe_ros.replay.survey import Choices
from mvoe_ros.robot.urdf import description, joint_states
from mvoe_ros.timing.timeline import Arrival, Timeline
from mvoe_ros.verdicts.guard.decision import HOLD
from mvoe_ros.verdicts.snapshot import Snapshot
from mvoe_ros.verdicts.world import World

# Seconds between the steps that messages call for, at least.
_LEAST_PAUSE = HOLD
# Seconds between steps when no message calls for one.
_TICK = 0.1
# Seconds of silence on all topics after which there are no more steps until the next message.
_LONGEST_SILENCE = 60.0
# Metres, and radians, a second below which odometry shows a robot at rest.
_RESTING_SPEED, _RESTING_TURN = 0.02, 0.05
# The most messages of static transforms that are read ahead.
_MOST_STATIC = 100
_CLOCK, _CLOCK_TYPE = '/clock', 'rosgraph_msgs/msg/Clock'
_NO_SHAPE = (
    "the bag lacks the robot's shape: give it in metres, as -p 'robot.semi_axes:=[0.3, 0.3]' or "
    "-p 'robot.footprint:=[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]'"
)

# Is told of each step: its time in the bag, and its snapshot.
Observer = Callable[[float, Snapshot], None]


class Player:
    """One replay. A ValueError says in one line what the user has to give or to mend.

    Attributes:
        sensors: The facts of each topic that has obstacles, by its name in the bag.
        commands: The bag's topic of velocity commands, or nothing if it has none.
        warnings: Each warning that the node would have logged, with its first and last time.
    """

    def __init__(self, bag: Bag, choices: Choices, observers: Sequence[Observer] = ()) -> None:
        self.outcome, self.world = Outcome(), World(Settings().changed(choices.parameters))
        self.sensors: dict[str, SensorFacts] = {}
        self.warnings: dict[str, tuple[float, float]] = {}
        self.world.context.waits_for_files = True
        self._bag, self._choices, self._observers = bag, choices, observers
        self._feeds, self._timeline = Feeds(self.world), Timeline()
        self.commands = self._topic_of_type(COMMANDS_IN, [TWIST, TWIST_STAMPED])
        self._clock = self._topic_of_type(_CLOCK, [_CLOCK_TYPE])
        self._simulated_time = 0
        # The last recorded command, and when one other than zero last came, in `Now.seconds`.
        self._command, self._command_came = Command(), -math.inf
        self._routes: dict[str, list[Feed]] = {}
        self._followed: list[Feed] = []
        self._check_remaps()
        self._follow_feeds()
        self._check_shape()

    def play(self) -> None:
        """Play the whole bag."""
        bag, joints = self._bag, self._choices.topic_for(joint_states.TOPIC)
        updates = [f'{topic}_updates' for topic in self._routes]
        topics = {*self._routes, *updates, self.commands, self._clock, joints} & bag.topics.keys()
        end = (bag.end - bag.start) / 1e9
        # When the next step is due, when a message last called for one, and when any last came.
        due, called, heard = 0.0, -math.inf, 0.0

        def step_until(time: float) -> None:
            nonlocal due
            while due < time:
                self._step(due)
                due = round(due + (_LEAST_PAUSE if self.world.busy else _TICK), 9)
                due = max(due, time) if due > heard + _LONGEST_SILENCE else due

        self._take_static_messages()
        for record in bag.records(topics):
            # The parts of a split bag may overlap a little.
            time = min(max((record.time - bag.start) / 1e9, heard), end)
            step_until(time)
            heard = time
            if self._take(record, time) and called < time:
                due = called = min(due, max(time, round(called + _LEAST_PAUSE, 9)))
        step_until(end)
        self._step(end)

    def robot_size(self) -> list[float] | None:
        """Return the metres that the robot's last shape measures along its own x and y."""
        if (parts := self.world.robot.shape.parts) is None:
            return None
        limits = bodies(parts.solids).limits()[:, :, :2]
        return [float(each) for each in limits[:, 1].max(axis=0) - limits[:, 0].min(axis=0)]

    def _take_static_messages(self) -> None:
        """A recorder may find a latched topic late, but what is static held from the start."""
        for name, count in (('/tf_static', _MOST_STATIC), (description.TOPIC, 1)):
            if (topic := self._choices.topic_for(name)) in self._routes:
                # The earliest comes last, and so stands until the others come in their time.
                for record in reversed(list(islice(self._bag.records([topic]), count))):
                    self._take(record, 0.0)

    def _topic_of_type(self, name: str, kinds: Sequence[str]) -> str:
        topic = self._choices.topic_for(name)
        return topic if topic in self._bag.topics and self._bag.topics[topic].type in kinds else ''

    def _follow_feeds(self) -> None:
        """Route each topic of the bag to the feeds that bear on a verdict."""
        self._routes, self._followed = {}, self._feeds.current()
        for feed in self._followed:
            topic = self._choices.topic_for(feed.topic) + feed.suffix
            if feed.role in (Role.PLAN, Role.GRID) or topic not in self._bag.topics:
                continue
            kind = self._bag.topics[topic].type
            if not (fitting := tuple(each for each in feed.readers if each.type == kind)):
                if feed.role is Role.OBSTACLES or feed.topic in self._choices.remaps:
                    names = ', '.join(each.type.rpartition('/')[2] for each in feed.readers)
                    raise ValueError(f'{topic} has {kind}, and {feed.topic} takes {names}')
                continue
            routed = replace(feed, readers=fitting)
            if feed.role is Role.OBSTACLES:
                routed = self._counted(routed, self.sensors.setdefault(topic, SensorFacts()))
            self._routes.setdefault(topic, []).append(routed)

    def _counted(self, feed: Feed, facts: SensorFacts) -> Feed:
        def receive(message: Any, arrivals: Sequence[Arrival]) -> None:
            facts.note(message, self.world.context.now)
            feed.receive(message, arrivals)

        return replace(feed, receive=receive)

    def _check_remaps(self) -> None:
        own = {COMMANDS_IN, _CLOCK, joint_states.TOPIC, *(f.topic for f in self._feeds.current())}
        if unknown := self._choices.remaps.keys() - own:
            raise ValueError(
                f'the node has no topic {min(unknown)}; it has {", ".join(sorted(own))}'
            )
        if COMMANDS_IN in self._choices.remaps and not self.commands:
            topic = self._choices.remaps[COMMANDS_IN]
            raise ValueError(f'{topic} has no Twist or TwistStamped, which {COMMANDS_IN} takes')

    def _check_shape(self) -> None:
        settings, scene = self.world.settings, self.world.scene.scene
        topics = {feed.topic for feeds in self._routes.values() for feed in feeds}
        shaping = {self.world.robot.shape.markers.topic, description.TOPIC}
        given = settings.robot_semi_axes or settings.footprint() is not None
        if not (given or (scene and len(scene.robot)) or topics & shaping):
            raise ValueError(_NO_SHAPE)

    def _set_time(self, time: float) -> None:
        stamp = self._simulated_time if self._clock else self._bag.start + round(time * 1e9)
        jumped = self._timeline.advance(time, stamp, simulated=bool(self._clock))
        self.world.context.now = self._timeline.now
        if jumped:
            self.world.time_jumped_back()

    def _take(self, record: Record, time: float) -> bool:
        """Hand a message to the world, and return whether it calls for a step."""
        if record.topic == self._clock:
            self._simulated_time = read_clock(record.data)
        self._set_time(time)
        now, (kind, _, latched) = self._timeline.now.seconds, self._bag.topics[record.topic]
        if record.topic == self.commands:
            self._command = read_command(record.data, kind)
            # An idle joystick sends zeros while something else drives the base.
            self._command_came = now if any(self._command.numbers) else self._command_came
        arrival = Arrival(
            now, now, all(latched), len(latched) > 1, max(latched.count(False) - 1, 0)
        )
        decoder, feeds = (
            Decoder(self.world.settings.max_obstacles),
            self._routes.get(record.topic, ()),
        )
        for feed in feeds:
            feed.deliver(feed.readers[0], [Received(record.data, arrival)], decoder)
        return any(feed.role is not Role.MOTION for feed in feeds)

    def _step(self, time: float) -> None:
        self._set_time(time)
        world, urdf = self.world, self.world.robot.shape.description
        snapshot = world.update()
        if self._feeds.current() != self._followed:
            self._follow_feeds()
        if urdf.error:
            raise ValueError(
                f"{urdf.error}; for meshes give -p 'package_dirs:=[FOLDER]', or else give the "
                "robot's shape, as -p 'robot.semi_axes:=[0.3, 0.3]'"
            )
        command = self._standing_command(snapshot)
        decision = world.guard.decide(command.numbers, HOLD, command.frame)
        moving, causes = any(command.numbers), {}
        if not snapshot.valid:
            causes['not valid'] = '; '.join(snapshot.report.faults)
        elif not snapshot.safe:
            causes['not safe'] = _contact(snapshot)
        if moving and decision.share < SLOWED:
            causes['slowed'] = decision.why
        speed = math.hypot(*command.numbers[:3])
        verdict = snapshot.valid, snapshot.safe, snapshot.nearest[1]
        sample = Sample(time, *verdict, moving, speed if speed < math.inf else 0.0, decision.share)
        self.outcome.add(sample, causes)
        for line in snapshot.report.warnings:
            self.warnings[line] = self.warnings.get(line, (time,))[0], time
        for observe in self._observers:
            observe(time, snapshot)

    def _standing_command(self, snapshot: Snapshot) -> Command:
        """Return the recorded command, or else the robot's own velocity in its own frame."""
        world, pose = self.world, snapshot.pose
        if world.context.now.seconds - self._command_came <= world.settings.guard_command_timeout:
            return self._command
        if pose is None:
            return Command()
        twist = pose.twist if pose.twist is not None and pose.twist.any() else pose.course
        (x, y, z), (_, _, turn) = (twist.reshape(2, 3) @ pose.transform.rotation).tolist()
        if math.hypot(x, y, z) < _RESTING_SPEED and abs(turn) < _RESTING_TURN:
            return Command()
        return Command((x, y, z, 0.0, 0.0, turn))


def _contact(snapshot: Snapshot) -> str:
    """Name the source of what the robot touches. Its id would differ from step to step."""
    assert snapshot.configuration
    source = snapshot.configuration.obstacles.member(snapshot.nearest[0])
    return f'an obstacle from {source.origin} touches the robot, or is within safety_margin'
