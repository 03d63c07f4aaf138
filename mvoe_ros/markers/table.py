"""The shapes that one marker topic has added and not yet removed."""

import math
import zlib
from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.spatial import cKDTree

from mvoe_ros.context.report import Refused, and_more, check_count
from mvoe_ros.frames.link import Moment, Unresolved, moment_of
from mvoe_ros.frames.transform import IDENTITY, Transform
from mvoe_ros.geometry.arrays import Bools, Ints
from mvoe_ros.markers.actions import Actions
from mvoe_ros.markers.lifetimes import Lifetimes
from mvoe_ros.markers.primitives import Primitives, moved
from mvoe_ros.markers.rows import ADD, FLAWS, PLACED, Markers, primitives_of
from mvoe_ros.timing.age import BURST, DEFAULT_TIMEOUT, MessageTiming

# Seconds that a tracker may take to draw again what it has withdrawn, or has let expire.
REDRAW = 0.4
# Metres within which a new shape stands for an old one, whoever has sent them.
_SAME_PLACE = 0.25

# `Frames.anchor` and `Frames.latest`, or the like. Both raise Unresolved.
Anchor = Callable[[str, Moment], tuple[str, Transform]]
Locate = Callable[[str], Transform]


def name_code(name: str) -> int:
    """Return the number that stands for a namespace or a robot's name in the packed output."""
    return zlib.crc32(name.encode())


class MarkerTable:
    """Keeps the last good value of each marker, in the frame that it is anchored to.

    A new marker waits in its own frame, and takes the place of its old value once it has a
    transform. Flawed markers wait for good. A frame-locked marker is anchored to its own frame.

    A topic may have several live publishers, and one may delete or overwrite a marker of another.
    `shared_topic_delay` is then set. A marker that is removed stays for that many seconds more,
    or until a new marker is drawn in its place.

    Args:
        all_follow: Whether every marker counts as frame-locked.
    """

    def __init__(self, all_follow: bool = False) -> None:
        self.revision = 0
        self.decorations = 0
        self.repeated_keys = 0
        self.shared_topic_delay = 0.0
        # The strings behind the numbers in `key` and `frame`.
        self.names: dict[int, str] = {}
        self._all_follow = all_follow
        self._anchored: Primitives = np.zeros(0, PLACED)
        self._waiting: Primitives = np.zeros(0, PLACED)
        self._anchors: dict[int, Transform] = {}
        self._lifetimes = Lifetimes()
        self._refusal = ''
        self._unresolved: list[tuple[str, Ints]] = []
        self._numbers: dict[str, int] = {}
        self._next_number = count()
        self._entries = 0
        self._first_expiry = self._first_leave = math.inf

    @property
    def redrawing(self) -> bool:
        """Whether a marker is about to leave."""
        return self._first_leave < math.inf

    def receive(
        self, message: Markers | Refused, timing: MessageTiming, now: float, limit: int
    ) -> None:
        """Carry out the markers' actions in order. `settle` then places what they added."""
        try:
            if isinstance(message, Refused):
                raise message
            self._apply(message, timing, now, limit)
        except Refused as why:
            # Nobody knows what a lost message added, so only a fresh start mends that.
            self._refusal = f'{why}. Send DELETEALL with the full set to recover'

    def lapse(self, now: float) -> None:
        """Let lifetimes run out by time alone, on a topic that is allowed to be silent."""
        self._expire(now, now, lambda ns: self._lifetimes.overdue(ns, now, 0.0))

    def settle(self, now: float, anchor: Anchor, locate: Locate) -> None:
        """Drop what has left, place what waits, and follow the anchors."""
        if now >= self._first_leave:
            self._drop(now)
        self._unresolved = []
        if len(self._waiting):
            self._place(now, anchor, locate)
        for number, last in list(self._anchors.items()):
            try:
                self._anchors[number] = latest = locate(self.names[number])
            except Unresolved as why:
                keys = self._anchored['key'][self._anchored['frame'] == number]
                self._unresolved.append((str(why), keys))
                continue
            self.revision += latest is not last and latest.fingerprint() != last.fingerprint()

    def shown(self) -> Primitives:
        """Return all shapes where `locate` last put them. `frame` is the anchor of each."""
        solids = self._anchored
        for number, transform in self._anchors.items():
            if transform is not IDENTITY:
                solids = solids.copy() if solids is self._anchored else solids
                rows = solids['frame'] == number
                solids[rows] = moved(solids[rows], *transform)
        return solids

    def anchors(self) -> dict[int, str]:
        """Return the frames that shapes are anchored to, by number."""
        return {number: self.names[number] for number in self._anchors}

    def frames(self) -> set[str]:
        """Return the anchors, and the frames of the markers that wait for a transform."""
        waiting = {self.names[f].removeprefix('/') for f in set(self._waiting['frame'].tolist())}
        return waiting.union(self.anchors().values())

    def faults(self, counts: Callable[[Ints], Bools]) -> list[str]:
        """Say what is wrong with the markers whose keys pass the filter `counts`."""
        lines = [self._refusal] if self._refusal else []
        kinds = self._waiting['kind']
        flawed = [(FLAWS[-k], self._waiting['key'][kinds == k]) for k in set(kinds[kinds < 0])]
        for what, keys in flawed + self._unresolved:
            keys = np.unique(keys[counts(keys)])
            if keys.size and len(lines) < 8:
                ns, number = self.names[int(keys[0] >> 32)], keys[:1].astype(np.int32)[0]
                joint = ' ' if what in FLAWS else ': '
                lines.append(and_more(f'marker {ns!r}/{number}{joint}{what}', len(keys)))
        return lines

    def _apply(self, markers: Markers, timing: MessageTiming, now: float, limit: int) -> None:
        rows, numbers = markers.rows, self._number(markers.strings)
        actions = Actions(markers, numbers, timing.arrival.shared)
        new, leaves = primitives_of(markers, actions.added), now + REDRAW + self.shared_topic_delay
        entry, newest = new['entry'].copy(), moment_of(markers.stamps()[0], timing)
        new['key'], new['frame'] = actions.keys[entry], numbers[rows['frame'][entry]]
        new['follows'] = self._all_follow | (rows['frame_locked'][entry] != 0)
        stamps = np.where(new['follows'], 0, rows['stamp'][entry])
        new['stamp'] = stamps = stamps + timing.set_back * (stamps != 0)
        arrived = math.nan if timing.arrival.latched else timing.arrival.latest
        new['seconds'] = np.where(stamps, newest.seconds - (newest.stamp - stamps) / 1e9, arrived)
        new['expires'] = np.where(rows['lifetime'] > 0, now + rows['lifetime'], np.inf)[entry]
        new['leaves'] = np.where(actions.withdrawn[entry], leaves, np.inf)
        new['entry'] += self._entries

        anchored, waiting = self._anchored, self._waiting
        (gone, withdrawn), fate = actions.fate(anchored['key']), actions.fate(waiting['key'])
        gone &= ~anchored['displaced']
        staying = (~(gone | withdrawn | anchored['superseded'])).sum() + (
            ~(fate[0] | fate[1])
        ).sum()
        check_count(int(staying) + len(new), limit)

        unseen = ~np.isin(new['key'], np.r_[anchored['key'], waiting['key']])
        replaced = gone & np.isin(anchored['key'], new['key'])
        anchored['superseded'] |= replaced
        if self.redrawing:
            # While one withdrawal is being drawn again, the rest of it may still come.
            under_way = anchored['leaves'][replaced & (anchored['leaves'] < np.inf)]
            anchored['leaves'][np.isin(anchored['leaves'], under_way) & ~anchored['displaced']] = (
                leaves
            )
        for table, chosen in ((anchored, withdrawn), (waiting, fate[1])):
            table['leaves'][chosen] = np.minimum(table['leaves'][chosen], leaves)
        anchored['expires'][replaced] = anchored['leaves'][replaced] = np.inf
        self._anchored = anchored.compress(~gone | replaced)
        self._waiting = _joined(waiting.compress(~fate[0]), new)
        self._entries += len(rows)
        self._changed()

        namespaces, labels = actions.keys >> 32, ~markers.shapes & (rows['action'] == ADD)
        self._lifetimes.note(namespaces[markers.shapes & (rows['lifetime'] > 0)], now)

        def omitted(ns: Ints) -> Bools:
            if not len(rows):
                return np.ones(len(ns), dtype=bool)
            overdue = self._lifetimes.overdue(
                ns, now, DEFAULT_TIMEOUT, at_least=DEFAULT_TIMEOUT * labels.all()
            )
            return overdue | np.isin(ns, namespaces[~labels])

        self._expire(timing.arrival.latest, leaves, omitted)
        if self.redrawing and unseen.any() and not self.shared_topic_delay:
            self._end_renumbered(np.unique(new['key'][unseen]) >> 32, now + BURST)
        self.decorations = len(np.unique(actions.keys[labels]))
        self.repeated_keys = int((np.diff(np.sort(actions.keys[actions.added])) == 0).sum())
        if actions.wipes_all:
            self._refusal = ''

    def _end_renumbered(self, namespaces: Ints, leaves: float) -> None:
        """Drop a group of leaving markers early, if as many have just come with new ids.

        A tracker that numbers its shapes anew each time would otherwise leave a trail of them.
        """
        table = self._anchored
        for ns, born in zip(*np.unique(namespaces, return_counts=True), strict=True):
            rows = np.flatnonzero((table['key'] >> 32 == ns) & (table['leaves'] < np.inf))
            for _, group in _groups(table['leaves'], rows):
                if len(np.unique(table['key'][group])) <= born:
                    table['leaves'][group] = np.minimum(table['leaves'][group], leaves)
        self._note_times()

    def _expire(self, by: float, leaves: float, omitted: Callable[[Ints], Bools]) -> None:
        """Let the markers go that expired `by` then, in the namespaces that were `omitted`."""
        if by < self._first_expiry:
            return
        for table in (self._anchored, self._waiting):
            over = np.flatnonzero(table['expires'] <= by)
            over = over[omitted(table['key'][over] >> 32)]
            table['leaves'][over] = np.minimum(table['leaves'][over], leaves)
            table['expires'][over] = np.inf
        self._note_times()

    def _drop(self, now: float) -> None:
        anchored, over = self._anchored, self._waiting['leaves'] <= now
        orphaned = anchored['superseded'] & np.isin(anchored['key'], self._waiting['key'][over])
        self._anchored = anchored.compress(~orphaned & (anchored['leaves'] > now))
        self._waiting = self._waiting.compress(~over)
        self._changed()

    def _place(self, now: float, anchor: Anchor, locate: Locate) -> None:
        waiting, placed = self._waiting, []
        done = np.zeros(len(waiting), dtype=bool)
        usable = np.flatnonzero(waiting['kind'] > 0)
        for frame, in_frame in _groups(2 * waiting['frame'] + waiting['follows'], usable):
            name, follows = self.names[frame // 2].removeprefix('/'), frame % 2
            groups = [(0, in_frame)]
            if not follows and not _is_anchor(name, anchor):
                groups = _groups(waiting['stamp'], in_frame)
            for stamp, rows in groups:
                try:
                    moment = Moment(stamp, float(waiting['seconds'][rows[0]]))
                    target, transform = (name, IDENTITY) if follows else anchor(name, moment)
                    latest = locate(target)
                except Unresolved as why:
                    self._unresolved.append((str(why), waiting['key'][rows]))
                    continue
                solids = waiting.take(rows)
                solids['frame'] = number = self._number_of(target)
                placed.append(solids if transform is IDENTITY else moved(solids, *transform))
                self._anchors[number], done[rows] = latest, True
        if placed:
            new, old = _joined(*placed), self._anchored
            gone = old['superseded'] & np.isin(old['key'], new['key'])
            if self.shared_topic_delay:
                gone = _replaced_in_place(
                    old, gone | old['displaced'], new, now + REDRAW + self.shared_topic_delay
                )
            self._anchored, self._waiting = (
                _joined(old.compress(~gone), new),
                waiting.compress(~done),
            )
            self._changed()

    def _changed(self) -> None:
        self.revision += 1
        if len(self._anchors) > 1 or not len(self._anchored):
            used = set(np.unique(self._anchored['frame']).tolist())
            self._anchors = {n: transform for n, transform in self._anchors.items() if n in used}
        self._note_times()

    def _note_times(self) -> None:
        self._first_expiry, self._first_leave = (
            min(table[name].min(initial=np.inf) for table in (self._anchored, self._waiting))
            for name in ('expires', 'leaves')
        )

    def _number(self, strings: list[str]) -> Ints:
        """Number the strings of a message, first forgetting those that nothing uses any more."""
        if len(self.names) > 4 * (len(self._anchored) + len(self._waiting)) + 64:
            both = _joined(self._anchored, self._waiting)
            used = np.union1d(both['key'] >> 32, both['frame']).tolist()
            self.names = {number: self.names[number] for number in used}
            self._numbers = {name: number for number, name in self.names.items()}
            self._lifetimes.keep(used)
        return np.array([self._number_of(name) for name in strings], dtype=np.int64)

    def _number_of(self, name: str) -> int:
        if name not in self._numbers:
            number = self._numbers[name] = next(self._next_number) % 2**31
            self.names[number] = name
        return self._numbers[name]


def _replaced_in_place(old: Primitives, chosen: Bools, new: Primitives, leaves: float) -> Bools:
    """Return the `chosen` markers with a `new` one in their place. The rest stay, displaced."""
    rows = np.flatnonzero(chosen)
    far = cKDTree(new['center']).query(old['center'][rows])[0] > _SAME_PLACE
    stays = chosen & np.isin(old['entry'], old['entry'][rows[far]])
    old['displaced'][stays], old['superseded'][stays] = True, False
    old['leaves'][stays] = np.minimum(old['leaves'][stays], leaves)
    return chosen & ~stays


def _is_anchor(frame: str, anchor: Anchor) -> bool:
    """Return whether shapes in `frame` stay in it, so that their stamps do not matter."""
    try:
        return anchor(frame, Moment())[0] == frame
    except Unresolved:
        return False


def _groups(values: Ints, rows: Ints) -> list[tuple[int, Ints]]:
    """Return each distinct value among `rows`, with the rows that have it."""
    rows = rows[np.argsort(values[rows], kind='stable')]
    distinct, starts = np.unique(values[rows], return_index=True)
    return list(zip(distinct.tolist(), np.split(rows, starts[1:]), strict=False))


def _joined(*tables: Primitives) -> Primitives:
    filled = [table for table in tables if len(table)] or [tables[0]]
    return filled[0] if len(filled) == 1 else np.concatenate(filled)
