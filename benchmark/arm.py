"""From the Panda's joint values to a verdict among 100 boxes, beside Pinocchio and Coal."""

import numpy as np
from timing import best_times, duration, print_table, ratio, recording

from mvoe_ros import CSpace, load_urdf

from urdf_cases import panda_among_boxes, random_values  # isort: skip

POSES = 2000


def main() -> None:
    rng, path = np.random.default_rng(0), recording('robots/panda.urdf')
    model, (peer, shapes, boxes) = load_urdf(path), panda_among_boxes(path, rng)
    pin, origin = peer.pin, np.zeros(3)
    values, every = zip(*(random_values(rng, model) for _ in range(POSES)), strict=True)
    qs, placed = [peer.configuration(each) for each in every], pin.GeometryData(shapes)
    tree = pin.BroadPhaseManager_DynamicAABBTreeCollisionManager(peer.model, shapes, placed)
    calls = {
        'mvoe_ros': lambda: [CSpace(model.parts(v), boxes).collides(origin) for v in values],
        'Pinocchio, every pair': lambda: [
            pin.computeCollisions(peer.model, peer.data, shapes, placed, q, True) for q in qs
        ],
        "Pinocchio, Coal's broad phase": lambda: [
            pin.computeCollisions(peer.model, peer.data, tree, q, True) for q in qs
        ],
    }
    ours, times, rows = np.array(calls['mvoe_ros']()), best_times(*calls.values(), seconds=9), []
    for (name, call), seconds in zip(calls.items(), times, strict=True):
        theirs = np.array(call())
        counts = theirs.sum(), (theirs & ~ours).sum()
        rows.append([name, duration(seconds / POSES), ratio(seconds, times[0]), *counts])
    print_table(['Checker', 'A pose', 'Against ours', 'Blocked', 'Of those, free to us'], rows)


if __name__ == '__main__':
    main()
