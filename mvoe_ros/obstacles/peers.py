"""Who is behind each announcement, and how old it is, without trusting anyone's clock."""

import math
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from mvoe_ros.timing.age import Age
from mvoe_ros.timing.timeline import Arrival, Now

# Seconds that a new run must outlast the old one's silence to count as its restart.
RESTART_GRACE = 2.0
# Seconds by which two runs of one name may overlap through late messages alone.
_OVERLAP = 0.5
# Seconds by which a stamp must step back to show a restart, and not a delay.
_LONGEST_DELAY = 30.0
# Metres that a robot with no run id may jump, as when it is relocalised, and still be itself.
_JUMP = 0.5
_MOST_RUNS = 8


class PeerStatus(NamedTuple):
    """What an announcement says of itself: a run id, if any, its clock, and its first centre."""

    run: str
    stamp: int
    point: tuple[float, ...]


@dataclass
class Track:
    """One run of one robot, with its last good `status`. The other times are by our clock."""

    number: int
    name: str
    status: PeerStatus
    born: float
    heard: float
    age: Age
    shares_name: bool = False
    fault: str = ''


class Tracks:
    """Sorts announcements into tracks. A name has several across a restart, or if shared."""

    def __init__(self) -> None:
        self.by_name: dict[str, list[Track]] = {}
        self._numbers = count()

    def hear(
        self, name: str, status: PeerStatus, arrival: Arrival, speed: float, fault: str = ''
    ) -> Track | None:
        """Return the track that an announcement updates, or None if a newer one overtook it.

        An announcement with a `fault` shows that the robot is there, but not where.
        """
        (run, stamp, point), now = status, arrival.latest
        tracks = self.by_name.setdefault(name, [])
        same = [
            t
            for t in tracks
            if t.status.run == run and (run or fault or _fits(t, status, now, speed))
        ]
        if same:
            track = min(same, key=lambda t: math.dist(t.status.point, point))
        else:
            track = Track(next(self._numbers), name, status, now, now, Age(may_step=not run))
            tracks.append(track)
        if not fault:
            # A peer's clock is its own affair, so it is not held against the node's.
            timing = track.age.timing_of(arrival, stamp, Now(now))
            if stamp < track.status.stamp and now - timing.as_of > track.age.seconds(now):
                track.heard = now
                return None
            track.age.hear(timing)
            track.status = status
        track.heard, track.fault = now, fault

        for other in tracks[:]:
            if other.number > track.number and now - other.born > _OVERLAP:
                track.shares_name = other.shares_name = True
            restarted = other.number < track.number and now - other.heard > RESTART_GRACE
            if restarted and not (other.shares_name or fault):
                tracks.remove(other)
        if len(tracks) > _MOST_RUNS:
            tracks.remove(min(tracks, key=lambda t: t.heard))
            for other in tracks:
                other.shares_name = True
        return track

    def forget(self, track: Track) -> None:
        """Drop a track."""
        self.by_name[track.name].remove(track)
        if not self.by_name[track.name]:
            del self.by_name[track.name]

    def all(self) -> list[Track]:
        """Return every track."""
        return [track for tracks in self.by_name.values() for track in tracks]


def _fits(track: Track, status: PeerStatus, now: float, speed: float) -> bool:
    """With no run id to go by: whether the clock and the place fit the track."""
    late = max(track.status.stamp - status.stamp, 0) / 1e9
    reach = speed * max(track.age.seconds(now), late) + _JUMP
    return late < _LONGEST_DELAY and math.dist(track.status.point, status.point) <= reach
