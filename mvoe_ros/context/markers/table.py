"""The shapes that one marker topic has added and not yet deleted, kept as RViz keeps them."""

import zlib
from collections.abc import Callable
from itertools import count

import numpy as np

from mvoe_ros.context.frames import Transform, Unresolved
from mvoe_ros.context.markers.rows import DELETE, DELETEALL, FLAWS, PLACED, Markers, solids_of
from mvoe_ros.context.primitives import Solids, moved
from mvoe_ros.context.report import Refused, and_more, check_count
from mvoe_ros.geometry.arrays import Bools, Ints

# Gives a frame's transform at a stamp, where 0 is the latest, or raises Unresolved.
Locate = Callable[[str, int], Transform]


def name_code(name: str) -> int:
    """Return the number that stands for a namespace or a robot's name in the packed output."""
    return zlib.crc32(name.encode())


class MarkerTable:
    """`shown` holds the last good value of each marker, in the target frame.

    A new marker first waits in its own frame, and takes the place of its old value once it has a
    transform. Flawed and frame-locked markers wait for good. A key is the number of the
    namespace, shifted by 32 bits, plus the id.
    """

    def __init__(self, target_frame: str, all_follow: bool = False) -> None:
        self.target_frame = target_frame
        self.shown: Solids = np.zeros(0, PLACED)
        self.revision = 0
        self.decorations = 0
        self.repeated_keys = 0
        self._refusal = ''
        self._all_follow = all_follow
        self._waiting: Solids = np.zeros(0, PLACED)
        self._unresolved: list[tuple[str, Ints]] = []
        self._followed: dict[int, bytes] = {}
        self._numbers: dict[str, int] = {}
        self.names: dict[int, str] = {}
        self._next_number = count()
        self._entries = 0
        self._first_expiry = np.inf

    def receive(self, message: Markers | Refused, now: float, limit: int) -> None:
        """Carry out the markers' actions in order. `settle` then places what they added."""
        try:
            if isinstance(message, Refused):
                raise message
            self._apply(message, now, limit)
        except Refused as why:
            # Nobody knows what a lost message added, so only a fresh start mends that.
            self._refusal = f'{why}. Send DELETEALL with the full set to recover'

    def _apply(self, markers: Markers, now: float, limit: int) -> None:
        rows = markers.rows
        numbers = self._number(markers.strings)
        keys = numbers[rows['ns']] << 32 | rows['id'] & 0xFFFFFFFF
        wiped, wipes_all, added = _actions(markers, keys)
        new = solids_of(markers, added)
        entry = new['entry'].copy()
        new['key'], new['frame'] = keys[entry], numbers[rows['frame'][entry]]
        new['follows'] = self._all_follow | (rows['frame_locked'][entry] != 0)
        new['stamp'] = np.where(new['follows'], 0, rows['stamp'][entry])
        new['expires'] = np.where(rows['lifetime'] > 0, now + rows['lifetime'], np.inf)[entry]
        new['entry'] += self._entries

        def touched(old: Solids) -> Bools:
            if wipes_all or not len(old):
                return np.ones(len(old), dtype=bool)
            named = np.isin(old['key'], keys[rows['action'] != DELETEALL])
            return named | np.isin(old['key'] >> 32, numbers[wiped]) if wiped.size else named

        stays, waits = ~touched(self.shown), ~touched(self._waiting)
        only_waiting = waits & ~np.isin(self._waiting['entry'], self.shown['entry'][stays])
        check_count(int(stays.sum() + only_waiting.sum()) + len(new), limit)

        replaced = ~stays & np.isin(self.shown['key'], new['key'])
        self.shown['superseded'] |= replaced
        self.shown['expires'][replaced] = np.inf
        self.shown = self.shown.compress(stays | replaced)
        self._waiting = _joined(self._waiting.compress(waits), new)
        self._entries += len(rows)
        self._first_expiry = new['expires'].min(initial=self._first_expiry)
        self._followed.clear()
        self.decorations = len(np.unique(keys[markers.decorations()]))
        self.repeated_keys = int((np.diff(np.sort(keys[added])) == 0).sum())
        if wipes_all:
            self._refusal = ''
        self.revision += 1

    def settle(self, now: float, locate: Locate) -> None:
        """Drop what has expired, and place what waits or follows its frame."""
        if now >= self._first_expiry:
            self._expire(now)
        self._unresolved = []
        waiting = self._waiting
        if not len(waiting):
            return
        placed, done = [], np.zeros(len(waiting), dtype=bool)
        usable = waiting['kind'] > 0
        for frame in np.unique(waiting['frame'][usable]).tolist():
            in_frame, name = usable & (waiting['frame'] == frame), self.names[frame]
            if name.removeprefix('/') == self.target_frame and not self._all_follow:
                placed.append(waiting.compress(in_frame))
                done |= in_frame
                continue
            for stamp, rows in _groups(waiting['stamp'], np.flatnonzero(in_frame)):
                try:
                    transform = locate(name, stamp)
                except Unresolved as why:
                    self._unresolved.append((str(why), waiting['key'][rows]))
                    self._followed.pop(frame, None)
                    continue
                if stamp or self._followed.get(frame) != transform.fingerprint():
                    placed.append(moved(waiting[rows], transform.rotation, transform.translation))
                    done[rows] = ~waiting['follows'][rows]
                if not stamp:
                    self._followed[frame] = transform.fingerprint()
        if placed:
            new, old = _joined(*placed), self.shown
            gone = old['superseded'] & np.isin(old['key'], new['key'])
            if not gone.all():
                gone |= np.isin(old['entry'], new['entry'])
            self.shown = _joined(old.compress(~gone), new)
            self._waiting = waiting.compress(~done)
            self.revision += 1

    def frames(self) -> set[str]:
        """Return the frames of the markers that wait or follow."""
        return {self.names[f].removeprefix('/') for f in set(self._waiting['frame'].tolist())}

    def retarget(self, frame: str) -> None:
        """Place the markers that follow their frames in another frame from now on."""
        if frame != self.target_frame:
            self.target_frame, self.shown = frame, self.shown[:0]
            self._followed.clear()
            self.revision += 1

    def faults(self, counts: Callable[[Ints], Bools]) -> list[str]:
        """Say what is wrong with the markers whose keys pass the filter `counts`."""
        lines = [self._refusal] if self._refusal else []
        if not len(self._waiting):
            return lines
        kinds = self._waiting['kind']
        flawed = [(FLAWS[-k], self._waiting['key'][kinds == k]) for k in set(kinds[kinds < 0])]
        for what, keys in flawed + self._unresolved:
            keys = np.unique(keys[counts(keys)])
            if keys.size and len(lines) < 8:
                marker = (
                    f'marker {self.names[int(keys[0] >> 32)]!r}/{keys[:1].astype(np.int32)[0]}'
                )
                joint = ' ' if what in FLAWS else ': '
                lines.append(and_more(f'{marker}{joint}{what}', len(keys)))
        return lines

    def _expire(self, now: float) -> None:
        over, gone = self._waiting['expires'] <= now, self.shown['expires'] <= now
        if over.any():
            gone |= self.shown['superseded'] & np.isin(
                self.shown['key'], self._waiting['key'][over]
            )
            self._waiting = self._waiting[~over]
        if gone.any():
            self.shown = self.shown[~gone]
            self.revision += 1
        self._first_expiry = min(
            t['expires'].min(initial=np.inf) for t in (self.shown, self._waiting)
        )

    def _number(self, strings: list[str]) -> Ints:
        """Number the strings of a message, first forgetting those that nothing uses any more."""
        if len(self.names) > 4 * (len(self.shown) + len(self._waiting)) + 64:
            both = _joined(self.shown, self._waiting)
            used = np.union1d(both['key'] >> 32, both['frame']).tolist()
            self.names = {number: self.names[number] for number in used}
            self._numbers = {name: number for number, name in self.names.items()}
        for name in strings:
            if name not in self._numbers:
                number = self._numbers[name] = next(self._next_number) % 2**31
                self.names[number] = name
        return np.array([self._numbers[name] for name in strings], dtype=np.int64)


def _actions(markers: Markers, keys: Ints) -> tuple[Ints, bool, Ints]:
    """Return the namespaces that are cleared, whether all are, and the rows that stay added."""
    action, ns = markers.rows['action'], markers.rows['ns']
    place = np.arange(len(action))
    last_wipe = np.full(len(markers.strings), -1)
    np.maximum.at(last_wipe, ns[action == DELETEALL], place[action == DELETEALL])
    of_all = last_wipe[markers.strings.index('')] if '' in markers.strings else -1
    added = (action != DELETEALL) & (place > np.maximum(last_wipe[ns], of_all))
    deletes, message = action == DELETE, markers.rows['message']
    if deletes.any() or message.any():
        distinct, group = np.unique(keys, return_inverse=True)
        last_delete, last_message = np.full((2, len(distinct)), -1)
        np.maximum.at(last_delete, group[deletes], place[deletes])
        np.maximum.at(last_message, group[added], message[added])
        # Markers that share a key within one message all stay, where RViz keeps only the last.
        added &= (place > last_delete[group]) & (message == last_message[group])
    return np.flatnonzero(last_wipe >= 0), bool(of_all >= 0), np.flatnonzero(added)


def _groups(values: Ints, rows: Ints) -> list[tuple[int, Ints]]:
    """Return each distinct value among `rows`, with the rows that have it."""
    rows = rows[np.argsort(values[rows], kind='stable')]
    distinct, starts = np.unique(values[rows], return_index=True)
    return list(zip(distinct.tolist(), np.split(rows, starts[1:]), strict=True))


def _joined(*tables: Solids) -> Solids:
    filled = [table for table in tables if len(table)] or [tables[0]]
    return filled[0] if len(filled) == 1 else np.concatenate(filled)
