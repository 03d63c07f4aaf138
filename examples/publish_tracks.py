"""Publish a pedestrian track file as a tracker would: a marker a person, deleted when they leave.

Each line of the file has a frame number, a person's number, and x and y in metres, as in the UCY
and ETH data sets. With a robot that stands at the origin:

    mvoe node --ros-args -p robot.semi_axes:='[0.4, 0.3, 0.2]' -p base_frame:=map
    python examples/publish_tracks.py TRACKS [--speed 2] [--ros-args ...]
"""

import argparse
import io
import json
import math
import re
import sys
import time
from collections import defaultdict
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

People = dict[int, tuple[float, float]]

WIDTH, HEIGHT = 0.5, 1.8


def read_tracks(path: Path) -> dict[float, People]:
    """Return where everyone is in each frame, in order."""
    data = path.read_bytes()
    text = data.decode(json.detect_encoding(data))
    frames: dict[float, People] = defaultdict(dict)
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        if not line.strip():
            continue
        try:
            frame, person, x, y = map(float, re.findall(r'[^\s"]+', line))
        except ValueError:
            frame = person = x = y = math.nan
        if not (math.isfinite(frame + x + y) and person.is_integer() and abs(person) < 2**31):
            raise ValueError(f'{path}:{number}: expected "frame person x y", not {line.strip()!r}')
        frames[frame][int(person)] = x, y
    return dict(sorted(frames.items()))


def markers(header: Header, people: People, before: People) -> MarkerArray:
    """Return an upright ellipsoid for each person, and a delete for each who has left."""
    message = MarkerArray()
    for person in people | before:
        marker = Marker(header=header, ns='people', id=person, type=Marker.SPHERE)
        if person in people:
            place, size = marker.pose.position, marker.scale
            (place.x, place.y), place.z = people[person], HEIGHT / 2
            size.x, size.y, size.z = WIDTH, WIDTH, HEIGHT
            marker.color.r = marker.color.a = 1.0
        else:
            marker.action = Marker.DELETE
        message.markers.append(marker)
    return message


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('tracks', type=Path)
    parser.add_argument('--fps', type=float, default=25.0, help='frame numbers a second')
    parser.add_argument('--speed', type=float, default=1.0, help='times faster than life')
    parser.add_argument('--frame-id', default='map')
    options = parser.parse_args(remove_ros_args()[1:])
    if not (options.fps > 0 and options.speed > 0):
        parser.error('--fps and --speed must be above 0')
    try:
        frames = read_tracks(options.tracks)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node('tracker')
    publisher = node.create_publisher(MarkerArray, 'obstacle_ellipsoids', 1000)
    print(f'Waiting for a subscriber on {publisher.topic_name}', file=sys.stderr)
    while not publisher.get_subscription_count():
        time.sleep(0.1)
    start, first, before = time.monotonic(), min(frames, default=0.0), {}
    for frame, people in frames.items():
        due = start + (frame - first) / options.fps / options.speed
        time.sleep(max(due - time.monotonic(), 0.0))
        header = Header(frame_id=options.frame_id, stamp=node.get_clock().now().to_msg())
        publisher.publish(markers(header, people, before))
        before = people
    publisher.wait_for_all_acked(rclpy.duration.Duration(seconds=5))
    print(f'Published {len(frames)} frames', file=sys.stderr)


if __name__ == '__main__':
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
