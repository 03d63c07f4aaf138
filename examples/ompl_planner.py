"""Plan in SE(2) with OMPL, against a running node. Needs the PyPI package `ompl`.

    mvoe node --ros-args -p dimensions:=2 -p scene_file:=examples/warehouse.yaml
    python examples/ompl_planner.py --plot plan.png

It tells the node that the robot stands at the start, and prints the path as lines of x, y, yaw.
"""

import argparse
import math
import sys

import numpy as np
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from ompl import base, geometric, util
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.utilities import remove_ros_args

from mvoe_ros import CSpace, Solid
from mvoe_ros.ros.client import CollisionClient


def pose_of(state: base.SE2StateType) -> tuple[float, float, float]:
    return state.getX(), state.getY(), state.getYaw()


class WholeMotion(base.MotionValidator):
    """OMPL's own validator samples a motion, and can step over a thin obstacle."""

    def __init__(self, information: base.SpaceInformation, client: CollisionClient) -> None:
        super().__init__(information)
        self.client = client

    def checkMotion(self, start: base.SE2StateType, end: base.SE2StateType) -> bool:
        poses = np.array([pose_of(start), pose_of(end)])
        return not self.client.path_collides(poses[:, :2], poses[:, 2])


def plan(client: CollisionClient, options: argparse.Namespace) -> np.ndarray | None:
    """Return poses (n, 3) from the start to the goal, or None."""
    states, bounds = base.SE2StateSpace(), base.RealVectorBounds(2)
    for axis in range(2):
        bounds.setLow(axis, options.bounds[axis])
        bounds.setHigh(axis, options.bounds[axis + 2])
    states.setBounds(bounds)
    setup = geometric.SimpleSetup(states)
    information = setup.getSpaceInformation()

    setup.setStateValidityChecker(lambda s: not client.collides(pose_of(s)[:2], s.getYaw()))
    validator = WholeMotion(information, client)
    information.setMotionValidator(validator)

    ends = states.allocState(), states.allocState()
    for state, (x, y, yaw) in zip(ends, (options.start, options.goal), strict=True):
        state.setXY(x, y)
        state.setYaw((yaw + math.pi) % math.tau - math.pi)
    setup.setStartAndGoalStates(*ends)
    planner = geometric.RRTConnect(information)
    planner.setRange(0.5)
    setup.setPlanner(planner)
    setup.solve(options.seconds)
    if not setup.haveExactSolutionPath():
        return None
    path = setup.getSolutionPath()
    geometric.PathSimplifier(information).reduceVertices(path, 200, 200)
    return np.array([pose_of(state) for state in path.getStates()])


def outline(solid: Solid) -> np.ndarray:
    """Return the corners of a polygon of the solid's tangent lines."""
    angles = np.radians(np.arange(361))
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    reach = solid.support(normals)
    lines = np.stack([normals[:-1], normals[1:]], axis=1)
    return np.linalg.solve(lines, np.column_stack([reach[:-1], reach[1:]])[..., None])[..., 0]


def draw(file: str, space: CSpace, poses: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 5.5), dpi=110)
    axes = figure.subplots()
    for obstacle in space.solids.obstacles:
        axes.fill(*outline(obstacle).T, color='#f28c26')
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1))]
    columns = poses[:, 0], poses[:, 1], np.unwrap(poses[:, 2])
    for s in np.linspace(0, along[-1], int(along[-1] / 0.35) + 2):
        x, y, yaw = (np.interp(s, along, column) for column in columns)
        turn = [[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]]
        for part in space.solids.body:
            axes.fill(*(outline(part) @ np.transpose(turn) + [x, y]).T, ec='#2659f2', fill=False)
    axes.plot(poses[:, 0], poses[:, 1], 'k.-', lw=1)
    axes.set(aspect='equal', xlabel='x (m)', ylabel='y (m)', title="OMPL's path, by the client")
    figure.savefig(file, bbox_inches='tight')


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    pose = {'type': float, 'nargs': 3, 'metavar': ('X', 'Y', 'YAW')}
    parser.add_argument('--start', default=[-3.5, -2.5, 0.0], **pose)
    parser.add_argument('--goal', default=[-3.0, 2.9, 3.0], **pose)
    box = {'type': float, 'nargs': 4, 'metavar': ('X0', 'Y0', 'X1', 'Y1')}
    parser.add_argument('--bounds', default=[-4.5, -3.5, 4.5, 3.5], **box)
    parser.add_argument('--seconds', type=float, default=30.0, help='time allowed for planning')
    parser.add_argument('--plot', metavar='FILE')
    options = parser.parse_args(remove_ros_args()[1:])
    util.setLogLevel(util.LogLevel.LOG_ERROR)
    util.RNG.setSeed(1)

    rclpy.init()
    node = rclpy.create_node('ompl_planner')
    client = CollisionClient(node)
    here, (x, y, yaw) = PoseWithCovarianceStamped(), options.start
    here.header.frame_id, place = 'map', here.pose.pose
    place.position.x, place.position.y = x, y
    place.orientation.z, place.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_publisher(PoseWithCovarianceStamped, 'pose', latched).publish(here)
    if not client.wait(30.0):
        print('No valid node was heard. Is it running? Its log says more.', file=sys.stderr)
        return 1

    poses, space = plan(client, options), client.space
    # The world may have changed meanwhile, so the last word is on the whole path, as it is now.
    if poses is None or space is None or space.first_contact(poses[:, :2], poses[:, 2]):
        print('No free path was found.', file=sys.stderr)
        return 1
    np.savetxt(sys.stdout, poses, fmt='%.17g')
    if options.plot:
        draw(options.plot, space, poses)
    return 0


if __name__ == '__main__':
    sys.exit(main())
