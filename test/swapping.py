"""Guarded robots on a circle that each drive to the opposite place, over a lossy network."""

import numpy as np
from builders import Rig, at, batch
from scipy.spatial.transform import Rotation

from mvoe_ros.robot.announcement import announcement

RADIUS, SPEED, BRAKE, STEP = 0.25, 0.5, 1.0, 0.1


def swap(seed, count=8, loss=0.3, seconds=120.0, guarded=True):
    """Return the least gap between two robots, how many arrive, and the seconds that all take.

    They move sideways too. A driver heads for its goal, and keeps turning right while slowed.
    """
    rng = np.random.default_rng(seed)
    places = 3 * np.exp(2j * np.pi * (np.arange(count) + rng.uniform(-0.1, 0.1, count)) / count)
    goals, velocities, bearings = -places, 0 * places, np.zeros(count)
    given = {'fleet.enabled': True, 'fleet.max_speed': SPEED, 'dimensions': 2}
    given |= {
        'guard.deceleration': BRAKE,
        'guard.reaction_time': STEP,
        'robot.semi_axes': [RADIUS] * 2,
    }
    rigs, least, allowed = [Rig(f'r{i}', **given) for i in range(count)], np.inf, 0 * places
    for step in range(1, 1 + round(seconds / STEP)):
        told = []
        for rig, p, v in zip(rigs, places, velocities, strict=True):
            rig.time += STEP
            twist = np.array([v.real, v.imag, 0, 0, 0, 0])
            rig.locate(p.real, p.imag, stamp=rig.stamp, twist=twist, latched=False)
            (part,) = announcement(rig.world.robot.footprint, rig.world.robot.pose)
            turn, fleet = Rotation.from_matrix(part['rotation']).as_quat(), rig.world.fleet
            shape = {'type': part['kind'], 'scale': 2 * part['half'], 'orientation': turn}
            told.append(batch(at(*part['center'], ns=fleet.name, text=fleet.label(), **shape)))
        change = allowed - velocities
        velocities = velocities + change * np.minimum(BRAKE * STEP / np.abs(change).clip(1e-12), 1)
        for i, rig in enumerate(rigs):
            for j, message in enumerate(told):
                if j != i and rng.random() >= loss:
                    rig.world.fleet.receive(message, [rig.arrival()])
            rig.wait()
            way = goals[i] - places[i]
            wanted = way * min(SPEED / max(abs(way), 1e-9), 2) * np.exp(-1j * bearings[i])
            share = rig.world.guard.decide([wanted.real, wanted.imag, 0, 0, 0, 0], STEP).share
            bearings[i] = max(bearings[i] + (0.25 if share < 0.6 else -0.1), 0) % (2 * np.pi)
            allowed[i] = wanted * (share if guarded else 1)
        bearings *= guarded
        places = places + velocities * STEP
        gaps = np.abs(places[:, None] - places)[np.triu_indices(count, 1)] - 2 * RADIUS
        least = min(least, gaps.min())
        if (arrived := np.abs(goals - places) < 0.1).all():
            return least, count, step * STEP
    return least, int(arrived.sum()), seconds
