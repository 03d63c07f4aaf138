"""The other robots as obstacles, which grow while they are silent."""

import math
import secrets
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mvoe_ros.context.report import Refused, Report, and_more, check_count
from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.context import Context
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.markers.figures import resolve_lines
from mvoe_ros.markers.primitives import Primitives, enclose
from mvoe_ros.markers.rows import ADD, FLAWS, PLACED, SEGMENT, Markers, primitives_of
from mvoe_ros.markers.table import name_code
from mvoe_ros.obstacles.layer import FLEET, Layer, empty_layer, grown_layer
from mvoe_ros.obstacles.peers import RESTART_GRACE, PeerStatus, Track, Tracks
from mvoe_ros.obstacles.source import Source
from mvoe_ros.timing.age import Span
from mvoe_ros.timing.growth import travel
from mvoe_ros.timing.timeline import Arrival

TOPIC = '/fleet/ellipsoids'
# Seconds that an output must hold: a consumer may wait this long for the next one.
_LOOKAHEAD = 0.2
# Seconds for which an unusable message, and a forgotten robot, stay in the report.
_REFUSAL_SHOWN = 2.0
_FORGOTTEN_SHOWN = 60.0
_NOBODY = empty_layer(3)


class Fleet(Source[Markers]):
    """Keeps the last good parts of each track, keyed by its number, with the marker's id."""

    def __init__(self, context: Context, name: str) -> None:
        super().__init__(context, FLEET)
        self.name, self.run = name, secrets.token_hex(6)
        self._heard = False
        self._tracks = Tracks()
        self._solids: Primitives = np.zeros(0, PLACED)
        self._refusal = '', -math.inf
        self._forgotten: dict[str, float] = {}
        self._layer = _NOBODY

    @property
    def topic(self) -> str:
        return TOPIC if self.context.settings.fleet_enabled else ''

    @property
    def heard(self) -> bool:
        return self._heard and bool(self.topic)

    @property
    def names(self) -> list[str]:
        """The peers that are known."""
        return list(self._tracks.by_name)

    def label(self) -> str:
        """Return the text of this robot's announcement: its run id and its steady clock."""
        return f'{self.run} {self.context.now.seconds + 1:.4f}'

    def receive(self, message: Markers | Refused, arrivals: Sequence[Arrival]) -> None:
        try:
            if isinstance(message, Refused):
                raise message
            self._take(message, arrivals, self.context.settings)
        except Refused as why:
            self._refuse(str(why))

    def _refuse(self, why: str) -> None:
        self._refusal = why, self.context.now.seconds

    def _take(self, markers: Markers, arrivals: Sequence[Arrival], settings: Settings) -> None:
        rows, strings = markers.rows, markers.strings
        solids = primitives_of(markers, np.flatnonzero(rows['action'] == ADD))
        if (solids['kind'] == SEGMENT).any():
            robots = (rows['message'] << 32 | rows['ns'])[solids['entry']]
            solids = resolve_lines(solids, 'decoration', robots).solids
        origin = rows.take(solids['entry'])
        drawn = rows['message'][rows['action'] == ADD]
        if set(drawn.tolist()) - set(origin['message'].tolist()):
            self._refuse('an announcement has no solid shape')
        groups: dict[tuple[int, int], list[int]] = {}
        for i, group in enumerate(origin[['message', 'ns']].tolist()):
            groups.setdefault(group, []).append(i)
        facts = origin[['text', 'stamp', 'frame']].tolist()
        kinds, centers = solids['kind'].tolist(), solids['center'].tolist()

        newest: dict[int, list[int]] = {}
        for (message, ns), members in groups.items():
            (text, stamp, _), when = facts[members[0]], arrivals[message]
            run, clock = _run_and_clock(strings[text], stamp)
            if run == self.run:
                continue
            if not strings[ns]:
                self._refuse('an announcement has no name in ns')
                continue
            status = PeerStatus(run, clock, tuple(centers[members[0]]))
            frames = {strings[facts[i][2]].removeprefix('/') for i in members}
            flaw = max(-min(kinds[i] for i in members), 0)
            fault = _fault(frames - {settings.fixed_frame}, flaw, settings.fixed_frame)
            track = self._tracks.hear(strings[ns], status, when, settings.fleet_max_speed, fault)
            if track and not fault:
                newest[track.number] = members
                self._forgotten.pop(track.name, None)
                self._heard = True
        if newest:
            chosen = [i for members in newest.values() for i in members]
            fresh = solids.take(chosen)
            fresh['key'] = np.repeat(list(newest), [len(members) for members in newest.values()])
            fresh['entry'] = origin['id'][chosen]
            kept = self._solids.compress(~np.isin(self._solids['key'], list(newest)))
            check_count(len(kept) + len(fresh), settings.max_obstacles)
            self._solids = np.concatenate([kept, fresh])

    def layer(self, report: Report) -> Layer:
        settings, now = self.context.settings, self.context.now.seconds
        if not settings.fleet_enabled:
            return _NOBODY
        self._forget_the_silent(settings, now)
        tracks = sorted(self._tracks.all(), key=lambda t: t.number)
        ages = np.array([t.age.seconds(now) for t in tracks])
        reach = travel(Span(ages), _LOOKAHEAD, top_speed=settings.fleet_max_speed).radius
        growth = np.broadcast_to(reach, len(tracks))
        self._report(tracks, ages, growth, report)
        numbers = np.array([t.number for t in tracks], dtype=np.int64)
        solids = self._solids = self._solids.compress(np.isin(self._solids['key'], numbers))
        if not len(solids):
            self._layer = _NOBODY
            return self._layer
        d = settings.dimensions
        try:
            cover = enclose(solids, d, settings.max_obstacles)
        except Refused as why:
            report.faults.append(f'{TOPIC}: {why}')
            return self._layer
        owner = np.searchsorted(numbers, solids['key'][cover.row])
        growth = np.minimum(growth, settings.fleet_max_growth)
        codes = np.array([name_code(t.name) for t in tracks])
        layer = grown_layer(cover, growth[owner], solids['entry'][cover.row], codes[owner], FLEET)
        self._layer = replace(layer, origin=TOPIC, speed=settings.fleet_max_speed)
        return self._layer

    def _forget_the_silent(self, settings: Settings, now: float) -> None:
        for track in self._tracks.all():
            if 0 < settings.fleet_forget_after < now - track.heard:
                last = len(self._tracks.by_name[track.name]) == 1
                if not (last and track.name in settings.fleet_peers):
                    self._tracks.forget(track)
                    self._forgotten[track.name] = now
        self._forgotten = {n: t for n, t in self._forgotten.items() if now - t < _FORGOTTEN_SHOWN}

    def _report(self, tracks: list[Track], ages: Floats, growth: Floats, report: Report) -> None:
        settings, now = self.context.settings, self.context.now.seconds
        faults: dict[str, list[str]] = {}
        warnings = {'was forgotten after fleet.forget_after of silence': list(self._forgotten)}
        for track, age, grown in zip(tracks, ages.tolist(), growth.tolist(), strict=True):
            recent = now - track.heard < RESTART_GRACE
            if track.name == self.name and recent:
                what = "is this robot's name too; set fleet.name or a namespace"
            elif track.shares_name and recent and self._runs_heard(track, now) > 1:
                what = 'is the name of more than one robot'
            elif grown > settings.fleet_max_growth and not track.fault:
                what = 'may have gone farther than fleet.max_growth'
            elif not (what := track.fault) and age > RESTART_GRACE:
                warnings.setdefault('is silent, and growing', []).append(track.name)
            if what:
                faults.setdefault(what, []).append(track.name)
        expected = set(settings.fleet_peers) - {self.name}
        faults['has not been heard yet'] = sorted(expected - set(self._tracks.by_name))
        for lines, found in ((report.faults, faults), (report.warnings, warnings)):
            for what, names in list(found.items())[:8]:
                if names:
                    lines.append(and_more(f'{TOPIC}: {names[0]!r} {what}', len(set(names))))
        if now - self._refusal[1] < _REFUSAL_SHOWN:
            report.faults.append(f'{TOPIC}: {self._refusal[0]}')
        report.figures['peers'] = len(self._tracks.by_name)
        report.figures['age of the oldest peer'] = float(ages.max(initial=0.0))

    def _runs_heard(self, track: Track, now: float) -> int:
        return sum(now - t.heard < RESTART_GRACE for t in self._tracks.by_name[track.name])


def _fault(foreign_frames: set[str], flaw: int, fixed_frame: str) -> str:
    if foreign_frames:
        return f'has the fixed frame {min(foreign_frames)!r}, not {fixed_frame!r}'
    return f'sent a marker that {FLAWS[flaw]}' if flaw else ''


def _run_and_clock(text: str, stamp: int) -> tuple[str, int]:
    """Read 'RUN SECONDS', in nanoseconds. A robot with no such text is known by its stamps."""
    run, _, seconds = text.partition(' ')
    try:
        if run and 0 < float(seconds) < 1e12:
            return run, round(float(seconds) * 1e9)
    except ValueError:
        pass
    return '', stamp
