# Parameters for the simulated robot of demo.launch.py. mvoe.yaml describes them all.
/**/mvoe:
  ros__parameters:
    dimensions: 2
    obstacle_topics: [scan]
    obstacle_max_speed: 0.4
    guard:
      enabled: true
      deceleration: 1.5
      reaction_time: 0.15
