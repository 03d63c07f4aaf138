"""Marker actions, bad markers, filters and limits."""

import numpy as np
import pytest
from builders import (
    ARROW,
    CUBE,
    CUBE_LIST,
    DELETE,
    DELETEALL,
    LINE_LIST,
    LINE_STRIP,
    MESH,
    SPHERE_LIST,
    TEXT,
    Rig,
    at,
    batch,
    placed_rig,
)

from mvoe_ros.context.report import Refused

NAN, INF = float('nan'), float('inf')


def test_nothing_is_safe_before_robot_pose_and_obstacles():
    rig = Rig(robot__semi_axes=[])
    assert not rig.wait().safe
    assert all(word in rig.faults for word in ('no shape', 'no pose', 'no input'))
    assert not rig.robot(at(0, frame='base_link')).valid
    assert not rig.locate().valid
    snapshot = rig.obstacles()
    assert (snapshot.valid, snapshot.safe, snapshot.nearest, rig.xs) == (True, True, (-1, INF), [])


def test_deletes_need_no_frame_or_sound_numbers():
    rig = placed_rig()
    rig.obstacles(at(3))
    assert rig.obstacles(at(NAN, action=DELETE, frame='', type=99)).valid
    assert (rig.wait(0.5).valid, rig.xs) == (True, [])


def test_markers_that_share_a_key_in_one_message_all_count():
    rig = placed_rig()
    snapshot = rig.obstacles(at(0.5), at(9))
    assert not snapshot.safe
    assert 'share ns and id' in snapshot.report.warnings[0]
    assert rig.obstacles(at(5)).safe
    assert rig.xs == [5]


def test_decoration_is_counted_and_passed_over():
    rig = placed_rig()
    kinds = ARROW, LINE_STRIP, LINE_LIST, TEXT
    snapshot = rig.obstacles(*(at(NAN, id=kind, type=kind, frame='nowhere') for kind in kinds))
    assert snapshot.safe
    assert snapshot.report.figures['decorations on obstacle_ellipsoids'] == 4


FLAWS = [
    ({'position': (NAN, 0, 0)}, 'NaN'),
    ({'position': (1e200, 0, 0)}, 'out of range'),
    ({'scale': (1, INF, 1)}, 'infinity'),
    ({'orientation': (0, 0, NAN, 1)}, 'NaN'),
    ({'scale': (1, 1, -1)}, 'negative'),
    ({'type': MESH}, 'mesh'),
    ({'type': 57}, 'unknown type'),
    ({'type': -1}, 'unknown type'),
    ({'action': 7}, 'unknown action'),
    ({'frame': 'nowhere'}, 'nowhere'),
    ({'frame': ''}, 'empty'),
    ({'type': CUBE_LIST, 'points': [(0, 0, 0), (NAN, 0, 0)]}, 'NaN'),
]


@pytest.mark.parametrize(('flaw', 'cause'), FLAWS)
@pytest.mark.parametrize('cure', [at(6, id=-7), at(0, id=-7, action=DELETE)])
def test_a_bad_marker_keeps_its_last_good_value_until_it_is_mended(flaw, cause, cure):
    rig = placed_rig()
    assert rig.obstacles(at(3, id=-7), at(4, id=1)).safe
    snapshot = rig.obstacles(at(0, action=DELETEALL), at(8, id=-7) | flaw, at(5, id=1))
    assert (snapshot.valid, snapshot.safe, rig.xs) == (False, False, [3, 5])
    assert "obstacle_ellipsoids: marker 'a'/-7" in rig.faults
    assert cause in rig.faults
    assert not rig.obstacles(at(5, id=1)).valid
    rig.obstacles(cure)
    assert rig.wait(0.5).safe
    assert 3 not in rig.xs


def test_a_bad_marker_holds_its_old_value_for_its_own_lifetime():
    rig = placed_rig(input_timeout=0)
    rig.obstacles(at(3, lifetime=1))
    rig.obstacles(at(NAN, lifetime=5))
    assert (rig.wait(4).valid, rig.xs) == (False, [3])
    assert (rig.wait(2).valid, rig.xs) == (True, [])


def test_the_filter_by_namespace_hides_faults_too_and_can_change():
    rig = placed_rig(obstacle_namespaces=['track*'], ignored_namespaces=['track_debug'])
    mesh = at(0, ns='self', type=MESH)
    assert rig.obstacles(at(2, ns='tracks'), at(3, ns='track_debug'), at(4), mesh).valid
    assert rig.xs == [2]
    assert not rig.set(obstacle_namespaces=[], ignored_namespaces=[]).valid
    assert rig.xs == [2, 3, 4]


def test_topics_do_not_touch_each_other_and_named_ones_must_be_heard():
    rig = placed_rig(obstacle_topics=['left', 'right'])
    assert not rig.obstacles(at(2), topic='left').valid
    assert 'right: nothing heard yet' in rig.faults
    assert rig.obstacles(at(3), topic='right').valid
    assert rig.layer.source.tolist() == [4, 5]
    rig.obstacles(at(0, ns='', action=DELETEALL), topic='left')
    assert (rig.wait(0.5).valid, rig.xs) == (True, [3])


@pytest.mark.parametrize(
    'too_many',
    [
        batch(*(at(5, id=i) for i in range(1, 11))),
        batch(at(5, id=1, type=SPHERE_LIST, points=np.ones((10, 3)))),
        Refused('unreadable'),
    ],
)
def test_a_refused_message_holds_until_a_fresh_start(too_many):
    rig = placed_rig(max_obstacles=10)
    rig.obstacles(at(3))
    assert (rig.send(too_many, 'obstacle_ellipsoids').valid, rig.xs) == (False, [3])
    assert not rig.obstacles(at(3)).valid
    assert 'DELETEALL' in rig.faults
    assert rig.obstacles(at(0, ns='', action=DELETEALL), at(4)).safe


def test_pieces_and_robot_parts_count_toward_the_limit():
    rig = placed_rig(max_obstacles=10)
    assert not rig.obstacles(at(5, type=CUBE, scale=(0.1, 20, 2))).valid
    assert 'max_obstacles' in rig.faults
    assert rig.obstacles(*(at(5, id=i) for i in range(6))).valid
    assert not rig.robot(at(0, frame='base_link'), at(0, id=1, frame='base_link')).valid
    assert 'max_obstacles' in rig.faults


def test_ever_new_names_leave_nothing_behind():
    rig = placed_rig()
    for i in range(400):
        rig.obstacles(at(3, ns=f'n{i}', id=i, lifetime=0.5), at(9, ns='kept'))
        rig.wait(0.3)
    assert len(rig.xs) < 12
    assert len(rig.source()._table.names) < 120


def test_a_live_input_goes_stale_and_keeps_its_obstacles():
    rig = placed_rig()
    rig.obstacles(at(3))
    assert rig.wait(1.9).safe
    assert (rig.wait(0.2).safe, rig.xs) == (False, [3])
    assert 'obstacle_ellipsoids: stale' in rig.faults
    assert not rig.obstacles(at(4, id=1), latched=True).valid
    assert rig.obstacles().safe


@pytest.mark.parametrize(('timeout', 'latched'), [(2, True), (0, False)])
def test_latched_inputs_and_a_zero_timeout_never_go_stale(timeout, latched):
    rig = placed_rig(input_timeout=timeout)
    before = rig.obstacles(at(3), latched=latched)
    assert rig.wait(1e5) is before
    assert before.safe
