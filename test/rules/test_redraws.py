"""Markers that expire or are deleted, while their tracker has not seen them leave."""

import numpy as np
import pytest
from builders import CLEAR, DELETE, DELETEALL, LINE_LIST, TEXT, at, placed_rig, wireframe


@pytest.mark.parametrize(('lifetime', 'period'), [(0.5, 1), (0.1, 0.2), (0.01, 1.9)])
def test_a_lifetime_below_the_period_leaves_no_gap_and_a_dead_tracker_none(lifetime, period):
    rig = placed_rig()
    for _ in range(3):
        rig.obstacles(at(0, lifetime=lifetime))
        assert not any(rig.snapshot.safe for _ in rig.ticks(period, 0.05))
    assert not any(rig.snapshot.safe for _ in rig.ticks(60, 0.25))
    assert rig.xs == [0]


@pytest.mark.parametrize('others', [[], [at(9, id=1)]])
def test_an_expired_marker_leaves_once_its_tracker_has_spoken_without_it(others):
    rig = placed_rig()
    rig.obstacles(at(0, lifetime=0.55))
    safe = [rig.obstacles(*others).safe for _ in rig.ticks(1.5)]
    assert not any(safe[:10])
    assert all(safe[11:])


def test_labels_expire_nothing_in_a_hurry():
    rig = placed_rig()
    for i, t in enumerate(rig.ticks(7)):
        if i % 15 == 0 and t < 3.5:
            rig.obstacles(at(0, lifetime=0.5))
        assert rig.obstacles(at(0, id=1, type=TEXT)).safe == (t > 5.6) or 5.35 < t < 5.95


def test_a_slow_redraw_holds_for_as_long_as_it_goes_on():
    rig = placed_rig()
    for cycle in range(3):
        rig.obstacles(CLEAR)
        for i in range(4):
            assert not rig.wait(0.2).safe or not cycle
            rig.obstacles(at(6 - 2 * i, id=i))


def test_markers_in_messages_of_their_own_do_not_expire_each_other():
    rig = placed_rig()
    for _ in range(4):
        for i in range(5):
            rig.obstacles(at(4 - i, id=i, lifetime=0.1))
            rig.wait(0.02)
        assert all(len(rig.xs) == 5 for _ in rig.ticks(0.9))


def test_a_quick_namespace_does_not_expire_a_slow_one_until_that_misses_its_turn():
    rig = placed_rig()
    for i, t in enumerate(rig.ticks(7)):
        if i % 10 == 0 and t < 3.5:
            rig.obstacles(at(0, ns='slow', lifetime=0.2))
        assert rig.obstacles(at(9, ns='quick')).safe == (t > 5.05) or 5 < t < 5.25


@pytest.mark.parametrize('settings', [{'input_timeout': 0}, {}])
def test_where_silence_is_no_fault_a_lifetime_runs_out_by_itself(settings):
    rig, latched = placed_rig(**settings), not settings
    rig.obstacles(at(2, lifetime=1, stamp=5), at(3, id=1, lifetime=-1), latched=latched)
    assert (rig.wait(0.9).valid, rig.xs) == (True, [2, 3])
    assert (rig.wait(0.2).valid, rig.xs) == (True, [3])
    for _ in range(3):
        rig.obstacles(at(2, lifetime=0.1), latched=latched)
        assert all(rig.xs == [2, 3] for _ in rig.ticks(1.1))
    # A latched publisher that renews lifetimes is a tracker, and its silence is a fault after all.
    assert (rig.wait(1).valid, rig.xs) == ((False, [2, 3]) if latched else (True, [3]))


@pytest.mark.parametrize('latched', [False, True])
def test_an_expired_part_does_not_shrink_the_robot(latched):
    rig = placed_rig()
    rig.obstacles(at(1.5), latched=True)
    rig.robot(at(0, frame='base_link', scale=(3, 3, 3), lifetime=0.1), latched=latched)
    assert not any(rig.snapshot.safe for _ in rig.ticks(5))


REMOVALS = [CLEAR, at(0, action=DELETEALL), at(0, action=DELETE)]


@pytest.mark.parametrize('removal', REMOVALS)
@pytest.mark.parametrize('together', [False, True])
def test_a_tracker_that_redraws_has_not_seen_the_obstacle_leave(removal, together):
    rig = placed_rig()
    for _ in range(5):
        if together:
            rig.obstacles(at(0), removal | {'message': 1})
        else:
            rig.obstacles(at(0))
            rig.obstacles(removal)
        assert all(rig.xs == [0] for _ in rig.ticks(0.35, 0.05))
    for _ in rig.ticks(0.1, 0.05):
        assert rig.world.busy or rig.snapshot.safe
        rig.obstacles(removal)
    assert (rig.snapshot.safe, rig.xs, rig.world.busy) == (True, [], False)


def test_the_start_of_a_redraw_does_not_make_old_obstacles_fresh():
    rig = placed_rig()
    rig.obstacles(at(3))
    rig.wait(5)
    assert not rig.obstacles(CLEAR).valid
    assert rig.wait(0.45).safe


def test_a_part_that_is_redrawn_does_not_shrink_the_robot():
    rig = placed_rig()
    rig.obstacles(at(1.5), latched=True)
    rig.robot(at(0, frame='base_link', scale=(3, 3, 3)))
    assert not rig.robot(CLEAR).safe
    assert rig.wait(0.45).safe


@pytest.mark.parametrize('removal', REMOVALS)
def test_a_removal_beside_new_shapes_of_its_namespace_is_believed_at_once(removal):
    rig = placed_rig()
    rig.obstacles(at(0))
    assert rig.obstacles(removal, at(9, id=1)).safe


@pytest.mark.parametrize(('ns', 'shared'), [('b', False), ('a', True)])
def test_a_redraw_in_several_messages_or_by_several_trackers_loses_nothing(ns, shared):
    rig = placed_rig()
    for _ in rig.ticks(1):
        rig.obstacles(CLEAR, at(0), shared=shared)
        assert not rig.obstacles(CLEAR, at(9, ns=ns, id=1), shared=shared).safe


@pytest.mark.parametrize('together', [False, True])
def test_random_actions_match_a_dictionary_and_never_show_less(together):
    rng, rig, model = np.random.default_rng(1), placed_rig(input_timeout=0), {}
    for _ in range(150):
        messages = []
        for number in range(3):
            markers, added = [], set()
            for _ in range(rng.integers(0, 6)):
                key, x = (str(rng.choice(['', 'a', 'b'])), int(rng.integers(-2, 3))), rng.random()
                action = rng.choice([0, DELETE, DELETEALL, TEXT], p=[0.65, 0.2, 0.05, 0.1])
                if action in (0, TEXT) and key in added:
                    continue
                marker = at(round(x, 6), ns=key[0], id=key[1], message=number * together)
                markers.append(marker | ({'type': TEXT} if action == TEXT else {'action': action}))
                added.add(key)
                if action == DELETEALL:
                    model = {k: v for k, v in model.items() if key[0] and k[0] != key[0]}
                elif action:
                    model.pop(key, None)
                else:
                    model[key] = round(x, 6)
            messages.append(markers)
        for message in [[m for each in messages for m in each]] if together else messages:
            rig.obstacles(*message)
        assert set(rig.xs) >= set(model.values())
        if rng.random() < 0.5:
            assert (rig.wait(0.41).valid, rig.xs) == (True, sorted(model.values()))


@pytest.mark.parametrize(('lifetime', 'most'), [(0, 2), (0.15, 3)])
def test_a_tracker_with_new_ids_each_time_leaves_no_trail(lifetime, most):
    rig = placed_rig()
    for i, t in enumerate(rig.ticks(2)):
        if not lifetime:
            assert rig.obstacles(CLEAR).safe or not i
        rig.obstacles(at(5 + t, id=i, lifetime=lifetime))
        assert 1 <= len(rig.xs) <= most


@pytest.mark.parametrize('lifetime', [0, 0.5])
@pytest.mark.parametrize('mended_by', [[at(5, ns='legs')], []])
def test_one_of_two_trackers_on_a_topic_does_not_die_unseen(lifetime, mended_by):
    rig = placed_rig()
    for t in rig.ticks(30):
        if t < 4:
            rig.obstacles(at(5, ns='legs', lifetime=lifetime), other_publishers=1)
        # The graph lists a killed publisher for a while.
        valid = rig.obstacles(at(9, ns='cars'), at(9, ns='cones'), other_publishers=t < 20).valid
        assert valid == (t < 6) or 5.85 < t < 6.15
    assert "namespace 'legs' has fallen silent" in rig.faults
    assert rig.obstacles(*mended_by).valid


@pytest.mark.parametrize('case', ['alone', 'together', 'renamed', 'deleted', 'once'])
def test_a_namespace_may_end_while_its_tracker_lives(case):
    rig, other_publishers = placed_rig(), case != 'alone'
    for i, t in enumerate(rig.ticks(8)):
        cars = [at(9, ns='cars')]
        if t < (0.1 if case == 'once' else 4):
            rig.obstacles(
                at(5, ns='legs'),
                *cars * (case == 'together' and i == 9),
                other_publishers=other_publishers,
            )
        elif case == 'renamed':
            rig.obstacles(at(5, ns='people'), other_publishers=other_publishers)
        elif case == 'deleted' and i == 40:
            rig.obstacles(at(5, ns='legs', action=DELETE), other_publishers=other_publishers)
        assert rig.obstacles(*cars, other_publishers=other_publishers).valid


@pytest.mark.parametrize('period', [1, 3, 18])
@pytest.mark.parametrize('ns', ['a', 'b'])
@pytest.mark.parametrize('habit', ['plain', 'wipes', 'lifetime', 'wire'])
def test_rival_trackers_do_not_erase_each_other_nor_leave_anything_for_long(period, ns, habit):
    def draw(x, **fields):
        if habit == 'wire':
            fields |= {'type': LINE_LIST, 'points': wireframe((x, 0, 0), 1), 'scale': (0.02, 0, 0)}
        marker = at(x * (habit != 'wire'), lifetime=0.2 * (habit == 'lifetime'), **fields)
        return rig.obstacles(*[CLEAR] * (habit == 'wipes'), marker, other_publishers=1)

    rig = placed_rig()
    for i, t in enumerate(rig.ticks(9)):
        if i % period == 0:
            draw(0 if t < 3.5 else -5, ns=ns)
        snapshot = draw(5 + t)
        assert (snapshot.valid, len(rig.xs) <= 3) == (True, True)
        assert snapshot.safe == (t > 3.5) or 3.5 <= t < 6.2


def test_a_dead_rivals_obstacle_stands_until_the_topic_is_stale():
    rig = placed_rig()
    for t in rig.ticks(9):
        if t < 4:
            rig.obstacles(CLEAR, at(0, ns='legs'), other_publishers=1)
        assert not rig.obstacles(CLEAR, at(9), other_publishers=1).safe


def test_a_rivals_new_ids_do_not_succeed_anothers_marker():
    rig = placed_rig()
    rig.obstacles(CLEAR, at(0), other_publishers=1)
    for i, _ in enumerate(rig.ticks(1)):
        assert not rig.obstacles(CLEAR, at(9, id=i + 1), other_publishers=1).safe
