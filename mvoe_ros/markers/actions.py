"""What a batch of MarkerArrays adds and removes, when its actions are carried out in order."""

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Ints
from mvoe_ros.markers.rows import DELETE, DELETEALL, Markers


class Actions:
    """A DELETE takes effect at once if its own message also draws shapes in that namespace.

    That is called a firm removal. Any other only withdraws the marker, which then stays for a
    moment, because the tracker may be about to draw it again.

    Args:
        markers: The batch.
        numbers: A number for each of its strings. A key is that of the namespace, shifted by 32
            bits, plus the id.
        shared: Whether the topic has several publishers, so that no removal is firm.
    """

    def __init__(self, markers: Markers, numbers: Ints, shared: bool) -> None:
        rows = markers.rows
        action, message, ns = rows['action'], rows['message'], numbers[rows['ns']]
        self.keys = keys = ns << 32 | rows['id'] & 0xFFFFFFFF
        deletes, wipes = action == DELETE, action == DELETEALL
        adds, place = ~(deletes | wipes), np.arange(len(rows))
        of_all = wipes & (
            rows['ns'] == (markers.strings.index('') if '' in markers.strings else -1)
        )
        self.wipes_all = bool(of_all.any())
        self._last_wipe = int(place[of_all].max(initial=-1))
        self._drawn = keys[adds]

        # Each is (keys or namespaces, and the place of the action that removes them).
        self._firm: list[tuple[Ints, Ints]] = []
        self._soft: list[tuple[Ints, Ints]] = []
        if not adds.all():
            draws = markers.shapes & (not shared)
            firm = np.isin(message << 32 | ns, (message << 32 | ns)[draws])
            wipe_of_message = np.full(message[-1] + 1, -1)
            wipe_of_message[message[of_all]] = place[of_all]
            wipes &= ~of_all
            self._soft = [(keys[deletes], place[deletes]), (ns[wipes], place[wipes])]
            self._firm = [
                (keys[deletes & firm], place[deletes & firm]),
                (
                    np.r_[ns[wipes & firm], ns[draws]],
                    np.r_[place[wipes & firm], wipe_of_message[message[draws]]],
                ),
            ]

        stays = adds & (place > self._removal(self._firm, keys))
        if len(rows) and message[0] != message[-1]:
            # Markers that share a key within one message all stay, where RViz keeps only the last.
            stays &= message == _largest(keys[adds], message[adds], keys)
        self.added = np.flatnonzero(stays)
        self.withdrawn: Bools = place < np.maximum(
            self._removal(self._soft, keys), self._last_wipe
        )

    def fate(self, keys: Ints) -> tuple[Bools, Bools]:
        """Return which markers from before the batch are gone or replaced, and which withdrawn."""
        gone = np.isin(keys, self._drawn) | (self._removal(self._firm, keys) >= 0)
        return gone, (self._removal(self._soft, keys) >= 0) | self.wipes_all

    @staticmethod
    def _removal(removals: list[tuple[Ints, Ints]], keys: Ints) -> Ints:
        """Return the place of the last of `removals` that hits each key, or -1."""
        if not removals:
            return np.full(len(keys), -1)
        by_key, by_namespace = removals
        return np.asarray(np.maximum(_largest(*by_key, keys), _largest(*by_namespace, keys >> 32)))


def _largest(names: Ints, values: Ints, wanted: Ints) -> Ints:
    """Return the largest of the `values` that has each `wanted` name, or -1."""
    if not len(names):
        return np.full(len(wanted), -1)
    order = np.lexsort((values, names))
    last = order[np.searchsorted(names[order], wanted, side='right') - 1]
    return np.where(names[last] == wanted, values[last], -1)
