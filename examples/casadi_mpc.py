"""Drive through a narrow door and park at a rack, by model predictive control. Needs `casadi`.

    mvoe node --ros-args -p dimensions:=2 -p scene_file:=examples/doorway.yaml \\
        -p cspace.tolerance:=0.05
    python examples/casadi_mpc.py --plot drive.png

The controller reads nothing but `cspace_ellipsoids` and `valid`, and does not import mvoe_ros.
Its simulated robot moves in any direction and keeps its heading, because the ellipsoids hold for
the present heading. It prints the positions that it drove through, as lines of x and y.
"""

import argparse
import sys
import time
from pathlib import Path

import casadi
import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.utilities import remove_ros_args
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool

START = np.array([-2.6, -1.2])
# A rough route, as from a global planner. Its straight lines run into the wall, and its end is
# 0.1 m from the rack.
WAYPOINTS = np.array([[-1.0, 0.0], [1.5, 0.3], [3.6, 0.9]])
PERIOD = 0.1  # seconds
STEPS = 12  # in the horizon
TOP_SPEED = 0.8  # metres a second, along each axis
NEAREST = 12  # ellipsoids that each step is given to the solver for


class Ellipsoids:
    """The latest rows of `cspace_ellipsoids`, and whether `valid` vouches for them."""

    def __init__(self, node: Node) -> None:
        self.centers, self.shapes = np.zeros((0, 2)), np.zeros((0, 2, 2))
        self._heard, self._valid_until = False, 0.0
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(PointCloud2, 'cspace_ellipsoids', self._on_cloud, latched)
        node.create_subscription(Bool, 'valid', self._on_valid, 1)

    @property
    def valid(self) -> bool:
        return self._heard and time.monotonic() < self._valid_until

    def _on_valid(self, message: Bool) -> None:
        # A node that has died says nothing, so silence counts as false.
        self._valid_until = time.monotonic() + 0.2 * message.data

    def _on_cloud(self, cloud: PointCloud2) -> None:
        offsets = {field.name: field.offset for field in cloud.fields}
        if 'z' in offsets:
            raise SystemExit('Start the node with dimensions:=2.')
        names = ['x', 'y', 'qxx', 'qxy', 'qyy']
        layout = {'names': names, 'formats': ['f8'] * 5, 'offsets': [offsets[n] for n in names]}
        rows = np.frombuffer(cloud.data, {**layout, 'itemsize': cloud.point_step})
        self.centers = np.column_stack([rows['x'], rows['y']])
        shapes = np.column_stack([rows['qxx'], rows['qxy'], rows['qxy'], rows['qyy']])
        # Q may be flat, and must have an inverse here.
        self.shapes, self._heard = shapes.reshape(-1, 2, 2) + 1e-12 * np.eye(2), True

    def tangents(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Return a tangent of each ellipsoid, facing a step, nearest first: rows of nx, ny, h.

        The ellipsoid lies in n·x ≤ h. A step with both ends beyond that line is clear of it.
        """
        inverse, step, offsets = np.linalg.inv(self.shapes), end - start, start - self.centers
        pull = inverse @ step
        share = (-(pull * offsets).sum(axis=1) / (pull @ step + 1e-18)).clip(0, 1)
        normals = np.einsum('nij,nj->ni', inverse, offsets + share[:, None] * step)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        widths = np.sqrt(np.einsum('ni,nij,nj->n', normals, self.shapes, normals))
        lines = np.column_stack([normals, (normals * self.centers).sum(axis=1) + widths])
        return lines[np.argsort(room(lines, start, end))]


def room(lines: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the metres by which a step stays beyond each line."""
    return np.minimum(lines[:, :2] @ start, lines[:, :2] @ end) - lines[:, 2]


class Controller:
    """A quadratic programme, whose constraints are the tangents that face the last plan."""

    def __init__(self) -> None:
        problem = casadi.Opti('conic')
        path = problem.variable(2, STEPS + 1)
        here, last_step, target = (problem.parameter(2) for _ in range(3))
        lines = [problem.parameter(NEAREST, 3) for _ in range(STEPS)]
        steps = path[:, 1:] - path[:, :-1]
        changes = steps - casadi.horzcat(last_step, steps[:, :-1])
        problem.minimize(casadi.sumsqr(path - target) + 300 * casadi.sumsqr(changes))
        problem.subject_to(path[:, 0] == here)
        problem.subject_to(problem.bounded(-TOP_SPEED, casadi.vec(steps) / PERIOD, TOP_SPEED))
        for k, line in enumerate(lines):
            for end in range(max(k, 1), k + 2):
                # A millimetre more allows for the solver's own tolerance.
                problem.subject_to(line[:, :2] @ path[:, end] >= line[:, 2] + 0.001)
        problem.solver('daqp', {'error_on_fail': False})
        self._solve = problem.to_function('mpc', [here, last_step, target, *lines], [path])

    def advance(self, plan: np.ndarray, target: np.ndarray, world: Ellipsoids) -> np.ndarray:
        """Return the next plan (STEPS + 1, 2). It starts where the robot is now, at `plan[1]`."""
        guess = np.vstack([plan[1:], plan[-1]])
        far_away = np.tile([1.0, 0.0, guess[0, 0] - 1e3], (NEAREST, 1))
        lines = [
            np.vstack([world.tangents(*guess[k : k + 2]), far_away])[:NEAREST]
            for k in range(STEPS)
        ]
        found = np.array(self._solve(plan[1], plan[1] - plan[0], target, *lines)).T
        found[0] = plan[1]
        # The step that is about to be taken is checked against every ellipsoid.
        is_clear = (room(world.tangents(*found[:2]), *found[:2]) > 0).all()
        return found if is_clear else standing(plan[1])


def standing(position: np.ndarray) -> np.ndarray:
    return np.tile(position, (STEPS + 1, 1))


def drive(node: Node, world: Ellipsoids) -> np.ndarray:
    """Return the positions (n, 2) until the robot has parked, or has stood for two seconds."""
    publisher, controller = node.create_publisher(Odometry, 'odom', 10), Controller()
    plan, trail, waypoints = standing(START), [START], list(WAYPOINTS)
    last_valid = time.monotonic()
    while len(trail) < 20 or np.linalg.norm(trail[-1] - trail[-20]) > 0.01:
        message = Odometry(child_frame_id='base_link')
        message.header.frame_id, message.header.stamp = 'map', node.get_clock().now().to_msg()
        message.pose.pose.position.x, message.pose.pose.position.y = plan[1].tolist()
        publisher.publish(message)
        until = time.monotonic() + PERIOD
        while (seconds := until - time.monotonic()) > 0:
            rclpy.spin_once(node, timeout_sec=seconds)

        if not world.valid:
            if time.monotonic() > last_valid + 30:
                raise SystemExit('No valid node was heard. Is it running? Its log says more.')
            plan = standing(plan[1])
            continue
        if len(waypoints) > 1 and np.linalg.norm(plan[1] - waypoints[0]) < 0.4:
            waypoints.pop(0)
        plan, last_valid = controller.advance(plan, waypoints[0], world), time.monotonic()
        trail.append(plan[1])
    return np.array(trail)


def draw(file: str, world: Ellipsoids, trail: np.ndarray) -> None:
    """Draw the drive. The true shapes come from the scene file, and serve only this picture."""
    import yaml
    from matplotlib.figure import Figure

    scene = yaml.safe_load(Path(__file__).with_name('doorway.yaml').read_text())
    square = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    figure = Figure(figsize=(7, 4.6), dpi=90)
    axes = figure.subplots()
    for center, shape in zip(world.centers, world.shapes, strict=True):
        rim = center + circle @ np.linalg.cholesky(shape).T
        axes.fill(*rim.T, fc='#59bff228', ec='#2a8fc7', lw=0.5)
    for box in scene['obstacles']:
        axes.fill(*(box['center'] + square * box['size']).T, color='#f28c26')
    for place in trail[0], trail[np.abs(trail[:, 0]).argmin()], trail[-1]:
        axes.fill(*(place + square * scene['robot'][0]['size']).T, ec='#2659f2', fill=False)
    axes.plot(*np.vstack([START, WAYPOINTS]).T, 'x:', color='0.4', lw=1, label='route')
    axes.plot(*trail.T, 'k', label='reference point')
    axes.set(aspect='equal', xlabel='x (m)', ylabel='y (m)', xlim=(-3.4, 5.8), ylim=(-3, 3))
    axes.set_title(f'{len(world.centers)} C-space ellipsoids')
    axes.legend(loc='lower right', frameon=False)
    figure.savefig(file, bbox_inches='tight')


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('--plot', metavar='FILE')
    options = parser.parse_args(remove_ros_args()[1:])
    rclpy.init()
    node = rclpy.create_node('casadi_mpc')
    world = Ellipsoids(node)
    trail = drive(node, world)
    np.savetxt(sys.stdout, trail, fmt='%.17g')
    if options.plot:
        draw(options.plot, world, trail)
    short = np.linalg.norm(trail[-1] - WAYPOINTS[-1])
    print('Parked.' if short < 0.01 else f'Stuck, {short:.2f} m from the goal.', file=sys.stderr)
    return int(short >= 0.01)


if __name__ == '__main__':
    sys.exit(main())
