# Every parameter of the node, at its default. Lists are unset by default, and shown as examples.
# ROS wants the numbers of one list written alike: [1.0, 0.5], not [1, 0.5].
/**/mvoe:
  ros__parameters:
    # The frame of all outputs: usually map, or odom if the robot has no localiser.
    fixed_frame: map
    # The robot's own frame. Its origin is what counts as the robot's position.
    base_frame: base_link
    # 3 checks shapes in space. 2 projects every shape onto the ground first.
    dimensions: 3
    # [lowest, highest] z in metres. Sensor returns outside it are ignored, and in 2-D other obstacles too. Unset: all heights count.
    # height_band: [0.05, 2.0]
    # The frame in which height_band is measured. Unset: fixed_frame.
    height_frame: ''
    # The distance in metres that the robot must keep from obstacles.
    safety_margin: 0.0
    # The robot is enlarged by its pose's covariance, so that it covers the true pose with this probability.
    confidence: 0.99
    # Obstacles also cover where they can be within this many seconds from now.
    horizon: 0.0
    # How fast the robot or an obstacle may change its velocity, in m/s^2. It enlarges shapes over horizon, and while a message is overdue.
    max_acceleration: 1.0
    # The top speed in m/s of obstacles that come with no velocity, such as markers and scans.
    obstacle_max_speed: 0.0
    # An input that is silent for this many seconds is stale, and the node is not valid. Latched topics may be silent. 0 turns the check off.
    input_timeout: 2.0
    # How many seconds a message may wait for the transform at its stamp.
    transform_timeout: 0.3
    # Topics of scans, clouds, ranges, maps, detections or markers. The node is not valid until each has sent a message.
    # obstacle_topics: [people, vehicles]
    # Topics of ellipsoids packed in a PointCloud2. The node is not valid until each has sent a message.
    # cloud_topics: [packed_tracks]
    # Only markers in these namespaces are obstacles. * and ? are wildcards. Unset: all.
    # obstacle_namespaces: ['tracks*']
    # Markers in these namespaces are not obstacles. * and ? are wildcards.
    # ignored_namespaces: [debug]
    # Whether line markers that form no loop are obstacles. auto: they are, unless their topic has solid shapes or loops, and their own namespace has no loop.
    # One of: auto, obstacles, decoration
    open_lines: auto
    # A YAML file of fixed obstacles, in fixed_frame.
    scene_file: ''
    # Extra folders in which to look for the packages of package:// meshes.
    # package_dirs: [/opt/my_robot/src]
    # The limit on the shapes of one topic, and on the C-space ellipsoids. Above it, the node is not valid.
    max_obstacles: 200000

    cspace:
      # How many metres cspace_ellipsoids may reach past the true C-space obstacles. 0 sets no limit, and gives one ellipsoid for each obstacle and robot part.
      tolerance: 0.0

    robot:
      # The robot as an ellipsoid: its semi-axes [x, y, z] in metres. With dimensions: 2, [x, y] is enough. Markers on robot_ellipsoids override it.
      # semi_axes: [0.4, 0.3, 0.2]
      # The robot's outline in metres, as for Nav2: '[[x, y], ...]'. It overrides robot.semi_axes.
      footprint: ''
      # [lowest, highest] z of robot.footprint in base_frame, in metres. Unset: -2 to 2 in 3-D.
      # height_range: [-0.1, 0.4]
      # A footprint or a URDF is merged into at most this many parts for the published ellipsoids. It does not affect verdicts, nor cspace_ellipsoids while cspace.tolerance is above 0.
      max_ellipsoids: 4
      # The orientations of the robot that the C-space obstacles cover: the current one, every heading, or every orientation.
      # One of: current, any_yaw, any
      orientation: current
      # Where the robot's pose comes from. auto: TF if it connects base_frame to fixed_frame, or else the topics odom and pose.
      # One of: auto, tf, odom, pose
      pose_source: auto
      # If the robot's position is uncertain by more metres than this, the robot is lost and the node is not valid.
      max_uncertainty: 5.0

    sensors:
      # How many metres an obstacle's shape may reach past the sensor's returns. Beyond 5 m from the sensor, it grows in proportion to the range.
      tolerance: 0.05
      # How many seconds a return is kept once it is hidden or out of view. Still objects near the robot are kept longer. 0 turns the memory off.
      memory: 2.0
      # Returns within this many metres of the robot's shape may be learnt as its own body.
      body_padding: 0.03
      # A box in base_frame in which all returns are ignored: minimum x, y, z, then maximum x, y, z.
      # body_box: [-0.45, -0.25, -0.5, 0.45, 0.25, 0.1]
      # How many seconds a sensor on the robot needs to measure one cloud. Use 0 for a camera.
      sweep_time: 0.1
      # Poses in base_frame of sensor frames that TF lacks. Each is 'FRAME x y z roll pitch yaw', in metres and radians.
      # mounts: ['laser 0.2 0 0.1 0 0 0']

    map:
      # A map cell with at least this value is an obstacle.
      occupied_threshold: 65
      # Whether a map's unknown cells are obstacles.
      unknown_blocks: false

    guard:
      # Pass cmd_vel_in to cmd_vel_out, slowed so that the robot can stop.
      enabled: false
      # The deceleration in m/s^2 that the base can always reach when it brakes.
      deceleration: 0.5
      # The angular deceleration in rad/s^2 that the base can always reach. 0 uses the number in guard.deceleration.
      angular_deceleration: 0.0
      # The longest time in seconds until the base starts to obey a command.
      reaction_time: 0.2
      # The smallest turning radius in metres of a base that steers like a car. Use 0 for any other base.
      turning_radius: 0.0
      # The extra distance in metres that the guard keeps beyond safety_margin, to allow for noise.
      standoff: 0.05
      # Commands up to this speed in m/s pass even if they lead into an obstacle, as in docking.
      contact_speed: 0.0
      # If no command comes for this many seconds, the guard sends zero.
      command_timeout: 0.5

    plan:
      # The headings at which a plan is checked. auto: those of the plan's poses, or every heading if the planner has set none.
      # One of: auto, poses, tangent, any_yaw
      orientation: auto

    grid:
      # Publish cspace_grid and obstacle_grid.
      enabled: false
      # The grids have the same cells as the map on this topic, unless grid.bounds is set. Use '' if there is no map.
      map_topic: map
      # The size of a grid cell in metres, if the cells do not come from a map.
      resolution: 0.05
      # The area of the grids: minimum x, y, then maximum x, y. Unset: the map's area, or with grid.map_topic: '' an area around all obstacles.
      # bounds: [-10.0, -10.0, 10.0, 10.0]
      # The value of grid cells with no obstacle. With -1, Nav2 leaves unknown space unknown.
      free_value: 0
      # Topics from obstacle_topics to leave out of the grids, because Nav2 reads them itself.
      # ignored_topics: [people]

    markers:
      # The highest rate of cspace_markers, in Hz.
      rate: 10.0

    fleet:
      # Announce this robot's shape on /fleet/ellipsoids, and treat the others there as obstacles.
      enabled: false
      # This robot's name in the fleet. Unset: the node's namespace.
      name: ''
      # Names of the other robots. The node is not valid until it has heard each of them, and it never forgets them.
      # peers: [robot1, robot2]
      # How often this robot announces its shape, in Hz.
      rate: 10.0
      # The top speed in m/s of any point of any robot in the fleet.
      max_speed: 1.0
      # A silent robot is enlarged by at most this many metres. Beyond that, the node is not valid.
      max_growth: 30.0
      # A robot that is silent for this many seconds is forgotten, unless it is in fleet.peers. 0 means never.
      forget_after: 30.0
