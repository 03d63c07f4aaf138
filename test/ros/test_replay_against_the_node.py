"""A replay, and the real node that is sent the same messages over DDS."""

import json

import pytest
from bags import ODOMETRY, SCAN, SHAPE, START, drive, serialised, write_bag
from geometry_msgs.msg import Twist, Vector3
from harness import RELIABLE, header
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from mvoe_ros.cli.main import main


def test_both_give_the_same_verdicts_clearance_and_commands(bench, tmp_path, capsys):
    assert main(['replay', str(write_bag(tmp_path / 'bag', drive())), *SHAPE, '--json']) == 0
    result = json.loads(capsys.readouterr().out)
    timeline, clock = result['timeline'], f'{bench.namespace}/clock'
    bench.start(
        {**result['parameters'], 'use_sim_time': True}, arguments=['-r', f'/clock:={clock}']
    )
    commands, compared = bench.listen('cmd_vel_out', Twist, RELIABLE), set()

    def send(topic, kind, fields):
        message_class = {ODOMETRY: Odometry, SCAN: LaserScan}.get(kind, Twist)
        bench.publish(topic, serialised(kind, fields), kind=message_class)

    steps = {}
    for time, topic, kind, fields in drive(10.5):
        steps.setdefault(time, {})[topic] = kind, fields
    for time, messages in steps.items():
        row = timeline['time'].index(time)
        valid, safe, clearance, share = (
            timeline[name][row] for name in ('valid', 'safe', 'clearance', 'share')
        )
        tick = Clock(clock=header('', START + round(time * 1e9)).stamp)
        bench.keep_publishing(clock, tick)
        bench.publish(clock, tick)
        if not time:
            bench.until(lambda: '/clock' not in bench.diagnosis('scan: nothing').message, 'time')
        elif time <= 5.5:
            # The node has the new time once it takes the robot to have gone on.
            before = timeline['clearance'][row - 1]
            bench.latest('clearance', lambda message, c=before: message.data < c - 0.01)
        for topic in ('/odom', '/scan'):
            if topic in messages:
                send(topic[1:], *messages[topic])
        # At the very end of input_timeout, rounding decides.
        if time == 9:
            continue
        bench.latest('clearance', lambda m, c=clearance: m.data == pytest.approx(c, abs=1e-6))
        bench.latest('valid', lambda message, valid=valid: message.data == valid)
        bench.latest('safe', lambda message, safe=safe: message.data == safe)
        if speed := messages['/cmd_vel'][1]['linear']['x']:
            wanted = pytest.approx(share * speed, abs=0.01)
            bench.keep_publishing('cmd_vel_in', Twist(linear=Vector3(x=speed)))
            commands.clear()
            bench.until(lambda w=wanted: commands and commands[-1].linear.x == w, f'{wanted}')
        bench.repeated.pop('cmd_vel_in', None)
        compared.add((valid, safe, share == 1, share == 0))
    assert len(compared) >= 4
