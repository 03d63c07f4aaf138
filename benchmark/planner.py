"""OMPL's time to solve the BARN worlds with our checker, and with Coal's broad phase.

The planner and its seeds are the same. The worlds are in $MVOE_TEST_DATA.
"""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

import coal
import numpy as np
from ompl import base, geometric, util
from timing import duration, print_table, progress, ratio, recording

from mvoe_ros import CSpace, Ellipsoid, Solid

ROBOT, RUNS = (0.42, 0.33), 40
# Metres between the states that OMPL checks along a motion.
SPACING = 0.02
Valid = Callable[[Any], bool]


def with_coal(posts: np.ndarray) -> Valid:
    objects = [
        coal.CollisionObject(
            coal.Cylinder(radius, height), coal.Transform3s(np.array([x, y, 0.0]))
        )
        for x, y, radius, height in posts
    ]
    manager, robot = (
        coal.DynamicAABBTreeCollisionManager(),
        coal.CollisionObject(coal.Box(*ROBOT, 0.5)),
    )
    for post in objects:
        manager.registerObject(post)
    manager.setup()
    callback, turn, place = coal.CollisionCallBackDefault(), np.eye(3), np.zeros(3)
    request, result = callback.data.request, callback.data.result
    request.enable_contact, request.distance_upper_bound = False, 0.0

    def is_valid(state: Any, keep: Any = objects) -> bool:
        cosine, sine = math.cos(state.getYaw()), math.sin(state.getYaw())
        turn[0, 0], turn[0, 1], turn[1, 0], turn[1, 1] = cosine, -sine, sine, cosine
        place[0], place[1] = state.getX(), state.getY()
        robot.setRotation(turn)
        robot.setTranslation(place)
        robot.computeAABB()
        manager.collide(robot, callback)
        return not result.isCollision()

    return is_valid


class WholeMotion(base.MotionValidator):
    def __init__(self, information: Any, space: CSpace) -> None:
        super().__init__(information)
        self.space = space

    def checkMotion(self, a: Any, b: Any) -> bool:
        places = (a.getX(), a.getY()), (b.getX(), b.getY())
        return self.space.first_contact(places, (a.getYaw(), b.getYaw())) is None


def solve(is_valid: Valid, space: CSpace | None, seed: int) -> float:
    """Return the seconds that RRT-Connect takes. With a `space`, motions are checked whole."""
    util.RNG.setSeed(seed)
    states, bounds = base.SE2StateSpace(), base.RealVectorBounds(2)
    for axis, (low, high) in enumerate([(-4.4, -0.1), (0.2, 13.5)]):
        bounds.setLow(axis, low)
        bounds.setHigh(axis, high)
    states.setBounds(bounds)
    setup = geometric.SimpleSetup(states)
    information = setup.getSpaceInformation()
    setup.setStateValidityChecker(is_valid)
    information.setStateValidityCheckingResolution(SPACING / 14)
    if space:
        validator = WholeMotion(information, space)
        information.setMotionValidator(validator)
    ends = states.allocState(), states.allocState()
    for state, y in zip(ends, (3.0, 13.0), strict=True):
        state.setXY(-2.25, y)
        state.setYaw(1.57)
    setup.setStartAndGoalStates(*ends)
    planner = geometric.RRTConnect(information)
    planner.setRange(0.5)
    setup.setPlanner(planner)
    start = time.perf_counter()
    setup.solve(30.0)
    if not setup.haveExactSolutionPath():
        sys.exit('OMPL found no path')
    return time.perf_counter() - start


def race(name: str) -> list[str]:
    progress(name)
    posts = np.loadtxt(recording(f'{name}.csv'), delimiter=',', skiprows=1)
    obstacles = Ellipsoid.from_axes(posts[:, :2], posts[:, [2, 2]])
    space = CSpace(Solid.box([0, 0], np.divide(ROBOT, 2)), obstacles)

    def ours(state: Any) -> bool:
        return not space.collides((state.getX(), state.getY()), state.getYaw())

    ways = [(with_coal(posts), None), (ours, None), (ours, space)]
    states = base.SE2StateSpace()
    state = states.allocState()
    for x, y, yaw in np.random.default_rng(0).uniform([-4.4, 0, -3], [0, 10, 3], (2000, 3)):
        state.setXY(x, y)
        state.setYaw(yaw)
        if ways[0][0](state) != ours(state):
            sys.exit(f'Coal answers otherwise at {x}, {y}, {yaw}')
    theirs, sampled, whole = np.median(
        [[solve(*way, seed) for way in ways] for seed in range(1, RUNS + 1)], axis=0
    )
    return [
        name,
        duration(theirs),
        *(f'{duration(t)} ({ratio(theirs, t)})' for t in (sampled, whole)),
    ]


def main() -> None:
    util.setLogLevel(util.LogLevel.LOG_NONE)
    header = ['World', 'Coal', 'Ours, the same samples', 'Ours, whole motions']
    print_table(header, [race('barn_world_0'), race('barn_world_150')])


if __name__ == '__main__':
    main()
