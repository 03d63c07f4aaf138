"""Outer ellipsoids of Minkowski sums, and exact collision checks. Importing this needs no ROS."""

# Nothing is loaded before it is used, so that the commands take Ctrl-C from their start.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from mvoe_ros.collision import Contact, CSpace, distance, overlaps
    from mvoe_ros.geometry.covers import cover_points
    from mvoe_ros.geometry.ellipsoid import Ellipsoid
    from mvoe_ros.geometry.enclosures import (
        enclose_box,
        enclose_covariance,
        enclose_cylinder,
        enclose_points,
    )
    from mvoe_ros.geometry.solid import Solid
    from mvoe_ros.minkowski.sum import minkowski_sum
    from mvoe_ros.reach.system import LinearSystem
    from mvoe_ros.robot.urdf.loader import load_urdf

__all__ = [
    'CSpace',
    'Contact',
    'Ellipsoid',
    'LinearSystem',
    'Solid',
    'cover_points',
    'distance',
    'enclose_box',
    'enclose_covariance',
    'enclose_cylinder',
    'enclose_points',
    'load_urdf',
    'minkowski_sum',
    'overlaps',
]

_HOMES = (
    'geometry.covers',
    'geometry.ellipsoid',
    'geometry.enclosures',
    'geometry.solid',
    'minkowski.sum',
    'reach.system',
    'collision',
    'robot.urdf.loader',
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name in __all__ or any(home.partition('.')[0] == name for home in _HOMES):
            for home in _HOMES:
                found = vars(import_module(f'{__name__}.{home}'))
                globals().update({each: found[each] for each in __all__ if each in found})
            return globals()[name]
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
