# A robot of 1.0 by 0.6 m, a door of 0.8 m in a wall that is 0.6 m thick, and a rack behind it.
version: 1

robot:
  - {type: box, size: [1.0, 0.6]}

obstacles:
  - {name: north wall, type: box, center: [0, 1.4], size: [0.6, 2.0]}
  - {name: south wall, type: box, center: [0, -1.4], size: [0.6, 2.0]}
  - {name: rack, type: box, center: [3.4, 1.85], size: [3.0, 1.1]}
