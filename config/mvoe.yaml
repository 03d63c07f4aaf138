# Every parameter of the node, at its default. Lists are unset by default, and shown as examples.
# ROS wants the numbers of one list written alike: [1.0, 0.5], not [1, 0.5].
/**/mvoe:
  ros__parameters:
    # Frame of all outputs.
    fixed_frame: map
    # The robot's own frame. Its origin is the reference point.
    base_frame: base_link
    # 2 takes each shape's shadow on the ground.
    dimensions: 3
    # Lowest and highest z at which returns count, and in 2-D all obstacles. Unset: all.
    # height_band: [0.05, 2.0]
    # The frame whose z height_band is measured along. Unset: fixed_frame.
    height_frame: ''
    # Metres to keep from obstacles.
    safety_margin: 0.0
    # Probability mass of a covariance that is covered.
    confidence: 0.99
    # Seconds of motion that are covered.
    horizon: 0.0
    # Metres per second squared that anything may do over horizon, or while news is overdue.
    max_acceleration: 1.0
    # Top speed, in metres a second, of obstacles that carry no velocity.
    obstacle_max_speed: 0.0
    # Seconds of silence after which a live input is stale. 0 is never.
    input_timeout: 2.0
    # Seconds that a message may wait for its transform.
    transform_timeout: 0.3
    # Topics of scans, clouds, ranges, maps, detections or markers that must all be heard.
    # obstacle_topics: [people, vehicles]
    # Topics of packed obstacles that must all be heard.
    # cloud_topics: [packed_tracks]
    # Marker namespaces that are obstacles, with * and ? as wildcards. Unset: all.
    # obstacle_namespaces: ['tracks*']
    # Marker namespaces that are no obstacles, with * and ? as wildcards.
    # ignored_namespaces: [debug]
    # What lines that close no figure are. auto: decoration beside solids, else obstacles.
    # One of: auto, obstacles, decoration
    open_lines: auto
    # A YAML file of fixed obstacles, in fixed_frame.
    scene_file: ''
    # Folders that hold the packages of meshes, besides those that ament knows.
    # package_dirs: [/opt/my_robot/src]
    # Most shapes on one topic, and most C-space ellipsoids.
    max_obstacles: 200000

    cspace:
      # Metres by which cspace_ellipsoids may exceed the true sets. 0 gives one MVOE each.
      tolerance: 0.0

    robot:
      # The robot's shape in metres, where no topic gives it. Two numbers do in 2-D.
      # semi_axes: [0.4, 0.3, 0.2]
      # The robot's outline, as Nav2 takes it: '[[x, y], ...]'. It goes before robot.semi_axes.
      footprint: ''
      # Lowest and highest z of robot.footprint in base_frame. Unset: 2 m each way, in 3-D.
      # height_range: [-0.1, 0.4]
      # Most parts of a footprint or a URDF in the published bounds. Verdicts use them all.
      max_ellipsoids: 4
      # Orientations that the C-space obstacles hold for.
      # One of: current, any_yaw, any
      orientation: current
      # Where the pose comes from. auto: TF where it places the robot, or else odom and pose.
      # One of: auto, tf, odom, pose
      pose_source: auto
      # Metres of position uncertainty past which the robot is lost.
      max_uncertainty: 5.0

    sensors:
      # Metres by which shapes may exceed returns, within 5 m; in proportion beyond.
      tolerance: 0.05
      # Seconds for which returns that leave a sensor's view are kept; longer near the robot.
      memory: 2.0
      # Metres around the robot's shape in which returns may be its own.
      body_padding: 0.03
      # Least x, y, z and most x, y, z of a box in base_frame whose returns are all left out.
      # body_box: [-0.45, -0.25, -0.5, 0.45, 0.25, 0.1]
      # Seconds in which a sensor on the robot takes one cloud.
      sweep_time: 0.1
      # Each is 'FRAME x y z roll pitch yaw' in base_frame, for a frame that TF lacks.
      # mounts: ['laser 0.2 0 0.1 0 0 0']

    map:
      # The least value of an occupied cell.
      occupied_threshold: 65
      # Whether unknown cells are obstacles.
      unknown_blocks: false

    guard:
      # Pass cmd_vel_in to cmd_vel_out, slowed so that the robot can stop.
      enabled: false
      # Metres per second squared that the base can always brake at.
      deceleration: 0.5
      # The same for turning, in radians. 0 takes the number of guard.deceleration.
      angular_deceleration: 0.0
      # Seconds until a command takes hold.
      reaction_time: 0.2
      # Least turning radius, in metres, of a base that steers like a car. 0 for any other.
      turning_radius: 0.0
      # Metres that the guard keeps beyond safety_margin, for noise.
      standoff: 0.05
      # Metres a second up to which commands pass even into contact, as for docking.
      contact_speed: 0.0
      # Seconds without a command after which the output is zero.
      command_timeout: 0.5

    plan:
      # Headings along a plan. auto: its own, or all where it gives none.
      # One of: auto, poses, tangent, any_yaw
      orientation: auto

    grid:
      # Publish cspace_grid and obstacle_grid.
      enabled: false
      # The map whose cells the grids take, unless grid.bounds is set. '' is none.
      map_topic: map
      # A grid cell's edge in metres, where no map gives it.
      resolution: 0.05
      # Least x, least y, most x and most y of the grid. Unset: the map, or all obstacles.
      # bounds: [-10.0, -10.0, 10.0, 10.0]
      # Value of unmarked cells. With -1, Nav2 leaves unknown space unknown.
      free_value: 0
      # Those of obstacle_topics that the grids leave out, as Nav2 has them itself.
      # ignored_topics: [people]

    markers:
      # Most messages a second on cspace_markers.
      rate: 10.0

    fleet:
      # Share ellipsoids on /fleet/ellipsoids.
      enabled: false
      # This robot's name. Unset: its namespace.
      name: ''
      # Names of robots that must be heard, and are never forgotten.
      # peers: [robot1, robot2]
      # Announcements a second.
      rate: 10.0
      # Metres a second that any point of any robot may move.
      max_speed: 1.0
      # Most metres by which a silent peer grows.
      max_growth: 30.0
      # Seconds of silence after which a peer is forgotten. 0 is never.
      forget_after: 30.0
