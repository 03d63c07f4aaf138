"""The largest share of a velocity command whose stopping set passes."""

from collections.abc import Sequence
from typing import NamedTuple

from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.kernel import StoppingSet
from mvoe_ros.obstacles.source import ScanField
from mvoe_ros.timing.age import DEFAULT_TIMEOUT
from mvoe_ros.verdicts.configuration import Configuration
from mvoe_ros.verdicts.guard.history import REST, CommandHistory
from mvoe_ros.verdicts.guard.readings import Readings
from mvoe_ros.verdicts.guard.situation import Situation
from mvoe_ros.verdicts.guard.stopping import Braking, Covered
from mvoe_ros.verdicts.guard.surroundings import Surroundings

# Seconds within which each decision is taken again.
HOLD = 0.05
# Metres, or radians, a second past which a command is a mistake.
_HUGE = 50.0
# The least speed that is worth sending of a slowed command, and how finely its share is found.
_CRAWL = 0.005
# The share of the standoff that is kept on all sides. The rest is kept along the command's path
# alone, so that a noisy wall beside the robot does not stop it.
_ASIDE = 0.4


class Decision(NamedTuple):
    """The `share` of the command that may go out, and `why` that is less than 1.

    `obstacle` is around what limits the share, and `covered` is the stopping set of that share.
    """

    share: float
    why: str = ''
    obstacle: Ellipsoid | None = None
    covered: Covered | None = None


class Guard:
    """Give it each new `situation`, and let it `decide` on any number of commands."""

    def __init__(self, situation: Situation) -> None:
        self.situation = situation
        self._history = CommandHistory()
        self._surroundings: Surroundings | None = None
        self._has_moved = False

    def decide(
        self,
        command: Sequence[float],
        hold: float = HOLD,
        frame: str = '',
        now: float | None = None,
    ) -> Decision:
        """Return the decision on a linear and an angular velocity (6,). It is taken to go out.

        Args:
            hold: Seconds within which it will be taken again.
            frame: The command's frame_id. In the fixed frame or odom's, it must be safe both along
                that frame's axes and along the robot's. Any other means the robot's.
            now: The present in `Now.seconds`, by default the situation's time.
        """
        situation, box, widest = self.situation, REST, REST
        now = situation.time if now is None else max(now, situation.time)
        if why := _refusal(situation, command, now):
            decision = Decision(0.0, why)
        elif any(command):
            readings = Readings.of(command, frame, situation)
            decision = self._largest_share(situation, readings, now, hold)
            box, widest = decision.share * readings.box, decision.share * readings.widest
        else:
            decision = Decision(1.0)
        self._history.add(box, now, situation.settings, widest)
        self._has_moved |= bool(box.any())
        return decision

    def _largest_share(
        self, situation: Situation, command: Readings, now: float, hold: float
    ) -> Decision:
        settings, configuration = situation.settings, situation.snapshot.configuration
        assert configuration
        if not self._surroundings or self._surroundings.configuration is not configuration:
            self._surroundings = Surroundings(configuration)
        surroundings, braking = self._surroundings, Braking(situation, self._history, now, hold)
        margin = situation.unmeasured + settings.safety_margin + _ASIDE * settings.guard_standoff
        margin += 2 * command.lean * surroundings.reach
        fastest = max(command.speed + command.turn * surroundings.radius, _CRAWL)

        def attempt(share: float) -> tuple[int | ScanField | None, StoppingSet]:
            """Return what a share does not pass, if anything, and its stopping set."""
            seconds = (1 - _ASIDE) * settings.guard_standoff / max(share * fastest, _CRAWL)
            stopping = braking.stopping_set(share * command.box, seconds + braking.time_to_spare)
            until = braking.seconds_with_spare(share * command.speed, share * command.turn)
            until = max(until, stopping.seconds)
            row = surroundings.obstacle_in_the_way(situation, stopping, braking, margin, until)
            if row >= 0:
                return row, stopping
            for velocity in command.velocities:
                if field := surroundings.scanner_outrun(situation, stopping, velocity, margin):
                    return field, stopping
            return None, stopping

        # The share `low` passes, and `limit` stops the share `high`.
        low, high = min(settings.guard_contact_speed / fastest, 1.0), 1.0
        limit, stopping = attempt(1.0)
        if limit is None or low == 1:
            return Decision(1.0, covered=surroundings.covered(situation, stopping))
        stopping = attempt(low)[1] if low else braking.zero_set
        size = max(command.speed, command.turn)
        while (high - low) * size > max(_CRAWL, 0.01 * low * size):
            found, tried = attempt(middle := (low + high) / 2)
            if found is None:
                low, stopping = middle, tried
            else:
                high, limit = middle, found
        return self._limited(configuration, limit, low, surroundings.covered(situation, stopping))

    def _limited(
        self, configuration: Configuration, limit: int | ScanField, share: float, covered: Covered
    ) -> Decision:
        if isinstance(limit, ScanField):
            why = f'the robot must be able to stop within the range of {limit.topic}'
            return Decision(share, f'{why} ({limit.range_max:g} m)', covered=covered)
        source = configuration.obstacles.member(limit)
        # What has been in the way since before the robot ever moved may be part of it.
        advice = '' if share or self._has_moved else source.advice
        why = '; '.join(filter(None, (f'an obstacle from {source.origin} is in the way', advice)))
        return Decision(share, why, configuration.obstacles.ellipsoids[limit], covered)


def _refusal(situation: Situation, command: Sequence[float], now: float) -> str:
    """Return why a command cannot be checked, or nothing."""
    if not all(abs(value) <= _HUGE for value in command):
        return f'the command has NaN, or a number past {_HUGE:g}'
    if max(abs(command[3]), abs(command[4])) > 1e-6:
        return 'the command turns about x or y, which cannot be checked'
    if not (situation.snapshot.valid and situation.pose):
        return 'the node is not valid'
    if now - situation.time > (situation.settings.input_timeout or DEFAULT_TIMEOUT):
        return 'the node has not read its inputs for more than input_timeout'
    return ''
