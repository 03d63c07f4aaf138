# Parameters for the simulated fleet of fleet.launch.py. mvoe.yaml describes them all.
/**/mvoe:
  ros__parameters:
    dimensions: 2
    fleet:
      enabled: true
      max_speed: 0.7
    guard:
      enabled: true
      deceleration: 1.5
      reaction_time: 0.15
