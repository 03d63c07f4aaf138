# A stock ground robot with a URDF, odometry and a scanner. mvoe.yaml describes every parameter.
/**/mvoe:
  ros__parameters:
    fixed_frame: odom
    dimensions: 2
    obstacle_topics: [scan]
    guard:
      enabled: true
      deceleration: 0.5  # m/s² that your base can always brake at
      reaction_time: 0.2  # seconds until it obeys a command
