"""The other robots as obstacles, which grow while they are silent."""

import math
import secrets
from collections.abc import Sequence

import numpy as np

from mvoe_ros.context.markers.rows import ADD, FLAWS, PLACED, Markers, solids_of
from mvoe_ros.context.markers.table import name_code
from mvoe_ros.context.primitives import Solids, enclose
from mvoe_ros.context.report import Refused, Report, and_more, check_count
from mvoe_ros.context.settings import Settings
from mvoe_ros.context.sweeps import balls, total
from mvoe_ros.obstacles.layer import FLEET, Layer, empty_layer, make_layer
from mvoe_ros.obstacles.peers import RESTART_GRACE, Track, Tracks, Word

TOPIC = '/fleet/ellipsoids'
# Seconds that an output must hold: a consumer may wait this long for the next one.
_LOOKAHEAD = 0.2
# Seconds for which an unusable message, and a forgotten robot, stay in the report.
_REFUSAL_SHOWN = 2.0
_FORGOTTEN_SHOWN = 60.0


class Fleet:
    """Keeps the last good parts of each track, keyed by its number, with the marker's id."""

    def __init__(self, name: str) -> None:
        self.name, self.run = name, secrets.token_hex(6)
        self.heard = False
        self._tracks = Tracks()
        self._solids: Solids = np.zeros(0, PLACED)
        self._refusal = '', -math.inf
        self._forgotten: dict[str, float] = {}
        self._layer = empty_layer(3)

    def label(self, now: float) -> str:
        """Return the text of this robot's announcement: its run id and its steady clock."""
        return f'{self.run} {now + 1:.4f}'

    def refuse(self, why: Refused, now: float) -> None:
        """Note a message that could not be used."""
        self._refusal = str(why), now

    def receive(self, markers: Markers, arrivals: Sequence[float], settings: Settings) -> None:
        """Take a batch of announcements, with the time at which each message arrived."""
        rows, strings = markers.rows, markers.strings
        solids = solids_of(markers, np.flatnonzero(rows['action'] == ADD))
        origin = rows.take(solids['entry'])
        drawn = rows['message'][rows['action'] == ADD]
        for message in set(drawn.tolist()) - set(origin['message'].tolist()):
            self.refuse(Refused('an announcement has no solid shape'), arrivals[message])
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
                self.refuse(Refused('an announcement has no name in ns'), when)
                continue
            word = Word(run, clock, tuple(centers[members[0]]))
            frames = {strings[facts[i][2]].removeprefix('/') for i in members}
            flaw = max(-min(kinds[i] for i in members), 0)
            fault = _fault(frames - {settings.fixed_frame}, flaw, settings.fixed_frame)
            track = self._tracks.hear(strings[ns], word, when, settings.fleet_max_speed, fault)
            if track and not fault:
                newest[track.number] = members
                self._forgotten.pop(track.name, None)
                self.heard = True
        if newest:
            chosen = [i for members in newest.values() for i in members]
            fresh = solids.take(chosen)
            fresh['key'] = np.repeat(list(newest), [len(members) for members in newest.values()])
            fresh['entry'] = origin['id'][chosen]
            kept = self._solids.compress(~np.isin(self._solids['key'], list(newest)))
            try:
                check_count(len(kept) + len(fresh), settings.max_obstacles)
                self._solids = np.concatenate([kept, fresh])
            except Refused as why:
                self.refuse(why, arrivals[-1])

    def layer(self, settings: Settings, now: float, own_age: float, report: Report) -> Layer:
        """Return every peer, grown by what it may have reached, and report on them.

        This robot may have come closer too, in the `own_age` seconds since its last pose.
        """
        self._forget_the_silent(settings, now)
        tracks = sorted(self._tracks.all(), key=lambda t: t.number)
        self._report(tracks, settings, now, report)
        numbers = np.array([t.number for t in tracks], dtype=np.int64)
        solids = self._solids = self._solids.compress(np.isin(self._solids['key'], numbers))
        if not len(solids):
            self._layer = empty_layer(3) if len(self._layer.id) else self._layer
            return self._layer
        by_row = solids.copy()
        by_row['key'] = np.arange(len(solids))
        d = settings.dimensions
        try:
            ellipsoids, row = enclose(by_row, d, settings.max_obstacles)
        except Refused as why:
            report.faults.append(f'{TOPIC}: {why}')
            return self._layer
        owner = np.searchsorted(numbers, solids['key'][row])
        growth = np.array([_growth(t, settings, now) for t in tracks])
        growth = np.minimum(growth, settings.fleet_max_growth) + settings.fleet_max_speed * own_age
        grown = total(ellipsoids, balls(growth[owner], d))
        codes = np.array([name_code(t.name) for t in tracks])
        self._layer = make_layer(grown, solids['entry'][row], codes[owner], FLEET)
        return self._layer

    def _forget_the_silent(self, settings: Settings, now: float) -> None:
        for track in self._tracks.all():
            if 0 < settings.fleet_forget_after < now - track.heard:
                last = len(self._tracks.by_name[track.name]) == 1
                if not (last and track.name in settings.fleet_peers):
                    self._tracks.forget(track)
                    self._forgotten[track.name] = now
        self._forgotten = {n: t for n, t in self._forgotten.items() if now - t < _FORGOTTEN_SHOWN}

    def _report(self, tracks: list[Track], settings: Settings, now: float, report: Report) -> None:
        faults: dict[str, list[str]] = {}
        warnings = {'was forgotten after fleet.forget_after of silence': list(self._forgotten)}
        for track in tracks:
            recent = now - track.heard < RESTART_GRACE
            if track.name == self.name and recent:
                what = "is this robot's name too; set fleet.name or a namespace"
            elif track.rival and recent and self._rivals_heard(track, now) > 1:
                what = 'is the name of more than one robot'
            elif _growth(track, settings, now) > settings.fleet_max_growth and not track.fault:
                what = 'may have gone farther than fleet.max_growth'
            elif not (what := track.fault) and now - track.sent > RESTART_GRACE:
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
        report.figures['age of the oldest peer'] = max((now - t.sent for t in tracks), default=0.0)

    def _rivals_heard(self, track: Track, now: float) -> int:
        return sum(now - t.heard < RESTART_GRACE for t in self._tracks.by_name[track.name])


def _growth(track: Track, settings: Settings, now: float) -> float:
    return settings.fleet_max_speed * (max(now - track.sent, 0.0) + _LOOKAHEAD)


def _fault(foreign_frames: set[str], flaw: int, fixed_frame: str) -> str:
    if foreign_frames:
        return f'has the fixed frame {min(foreign_frames)!r}, not {fixed_frame!r}'
    return f'sent a marker that {FLAWS[flaw]}' if flaw else ''


def _run_and_clock(text: str, stamp: int) -> tuple[str, float]:
    """Read 'RUN SECONDS'. A robot that gives no such text is known by its stamps."""
    run, _, seconds = text.partition(' ')
    try:
        if run and 0 < float(seconds) < 1e12:
            return run, float(seconds)
    except ValueError:
        pass
    return '', stamp / 1e9
