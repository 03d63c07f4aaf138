# A room with a door, a shelf, a pillar and a heap. Lengths are metres, and angles radians.
# The robot fits through the door only end on, so unturned it finds the door shut.
version: 1

robot:
  - {type: ellipsoid, semi_axes: [0.55, 0.25]}

obstacles:
  - {name: west wall, type: box, center: [-2.7, 0], size: [4.6, 0.1]}
  - {name: east wall, type: box, center: [2.7, 0], size: [4.6, 0.1]}
  - {name: shelf, type: box, center: [-1.5, 1.8], size: [3.0, 0.4], yaw: 0.2}
  - {name: pillar, type: cylinder, center: [1.6, 1.6], radius: 0.35}
  - {name: heap, type: ellipsoid, center: [-0.6, -1.9], semi_axes: [1.1, 0.45], yaw: -0.4}
