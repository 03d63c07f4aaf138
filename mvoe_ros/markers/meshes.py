"""MESH_RESOURCE markers, as triangle lists with the same hull."""

from collections.abc import Callable, Sequence

import numpy as np

from mvoe_ros.context.report import Refused
from mvoe_ros.files.background import Job
from mvoe_ros.files.mesh_reader import locate, mesh_corners
from mvoe_ros.frames.context import Context
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.markers.rows import ADD, MESH, TRIANGLE_LIST, Markers

# The most meshes that are kept in memory.
_MOST_FILES = 1000
# Seconds after which a file that could not be read is tried again.
_RETRY = 30.0

Wanted = Callable[[str], bool]


class Meshes:
    """One topic's meshes. Each is read once, in the background. `errors` says which failed."""

    def __init__(self) -> None:
        self.errors: list[str] = []
        self._known: dict[str, Floats | str] = {}
        self._job: tuple[list[str], Job[list[Floats | str]]] | None = None
        self._tried = 0.0

    def awaited(self, message: Markers | Refused, context: Context, wanted: Wanted) -> str:
        """Return a file that the namespaces `wanted` need and that is being read, or nothing."""
        if self._job and self._job[1].done:
            (uris, job), self._job = self._job, None
            self._known |= zip(uris, job.result or [job.error] * len(uris), strict=True)
        if isinstance(message, Refused) or not len(rows := _rows(message, wanted)):
            return ''
        uris = sorted({message.strings[i] for i in message.rows['mesh'][rows].tolist()})
        missing = [uri for uri in uris if uri not in self._known]
        failed = [uri for uri in uris if isinstance(self._known.get(uri), str)]
        now, folders = context.now.seconds, context.settings.package_dirs
        if not self._job and (missing or (failed and now - self._tried > _RETRY)):
            if len(self._known) > _MOST_FILES:
                self._known = {uri: self._known[uri] for uri in uris if uri in self._known}
            job = Job(_read_all, missing + failed, folders, wait=context.waits_for_files)
            self._job = missing + failed, job
            self._tried = now
        return missing[0] if missing else ''

    def enclosed(self, message: Markers | Refused, wanted: Wanted) -> Markers | Refused:
        """Return the message with each mesh that was read as its corners. The rest stay flawed."""
        if isinstance(message, Refused) or not len(chosen := _rows(message, wanted)):
            return message
        rows, errors = message.rows.copy(), set()
        points = np.split(message.points, np.cumsum(rows['point_count'])[:-1])
        for i in chosen.tolist():
            if isinstance(found := self._known[message.strings[rows['mesh'][i]]], str):
                errors.add(found)
                continue
            # An unset scale would shrink the mesh to nothing, so it counts as 1.
            points[i] = found * np.where(rows['scale'][i] == 0, 1.0, rows['scale'][i])
            rows['type'][i], rows['scale'][i], rows['point_count'][i] = (
                TRIANGLE_LIST,
                1,
                len(found),
            )
        self.errors = sorted(errors)[:3] or self.errors
        return Markers(rows, message.strings, np.concatenate(points))

    def explained(self, faults: list[str]) -> list[str]:
        """Return the faults of a table of markers, with the causes where one is about a mesh."""
        return faults + self.errors * any('is a mesh' in fault for fault in faults)


def _rows(markers: Markers, wanted: Wanted) -> Ints:
    rows = markers.rows
    found = np.flatnonzero((rows['type'] == MESH) & (rows['action'] == ADD) & (rows['mesh'] >= 0))
    return (
        found[[wanted(markers.strings[ns]) for ns in rows['ns'][found].tolist()]]
        if len(found)
        else found
    )


def _read_all(uris: list[str], package_dirs: Sequence[str]) -> list[Floats | str]:
    found: list[Floats | str] = []
    for uri in uris:
        try:
            found.append(mesh_corners(locate(uri, package_dirs)))
        except ValueError as why:
            found.append(str(why))
    return found
