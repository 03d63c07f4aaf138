"""The set that the guard checks holds every true pose to rest, by simulation in small steps."""

import numpy as np
import pytest
from bases import CORNERS, KINDS, TICK, Base, Drive
from oracles import unit_vectors

from mvoe_ros.verdicts.guard.decision import HOLD

AROUND = np.exp(2j * np.pi * np.arange(90) / 90)
DIRECTIONS = np.vstack(
    [
        np.column_stack([AROUND.real, AROUND.imag, np.zeros(90)]),
        unit_vectors(np.random.default_rng(0), 60, 3),
    ]
)


def overshoot(drive, zero_after):
    """Return the most metres by which the robot leaves the last set, if a zero follows."""
    stopping, parts, placement = drive.decision.covered
    place, height, yaw = drive.base.way_to_rest(zero_after).T
    corners = (place[:, None] + CORNERS * np.exp(1j * yaw[:, None])).ravel()
    points = np.column_stack([corners.real, corners.imag, np.repeat(height.real, 4)])
    reached = ((points - placement[:, 3]) @ placement[:, :3] @ DIRECTIONS.T).max(axis=0)
    return (reached - stopping.supports(parts, DIRECTIONS)).max()


def worst_overshoot(seed, kind, odometry):
    rng = np.random.default_rng(seed)
    # With no standoff, the set has nothing to spare.
    drive, worst = Drive(base := Base.at_random(rng, kind), guard__standoff=0), -np.inf
    if odometry == 'poses':
        drive.odometry = lambda velocity: None
    report, period = drive.report, 3 if odometry == 'slow' else 1

    def report_at_times():
        drive.rig.time = base.time
        return drive.rig.wait() if len(drive.shares) % period else report()

    drive.report, command, changes = report_at_times, base.wish(rng), rng.choice([0.03, 0.2, 1])
    for step in range(60):
        if rng.random() < changes:
            eased = (np.array(command) * rng.uniform(0.8, 1)).tolist()
            command = eased if rng.random() < 0.5 else base.wish(rng)
        drive.decide(command)
        if step % 4 == 3 and drive.decision.covered:
            worst = max(worst, overshoot(drive, rng.choice([TICK, HOLD, HOLD])))
        drive.move()
    return worst


@pytest.mark.parametrize('odometry', ['twist', 'poses', 'slow'])
@pytest.mark.parametrize('kind', KINDS)
def test_every_true_pose_to_rest_lies_in_the_set_that_was_checked(kind, odometry):
    worst = max(worst_overshoot(seed, kind, odometry) for seed in range(8))
    # The simulation's own steps err by less than this. The set is tight somewhere, too.
    assert -0.001 < worst < 0.0001
