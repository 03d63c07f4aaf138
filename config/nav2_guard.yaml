# The node beside Nav2, with the guard and the grids together. mvoe.yaml describes every parameter.
/**/mvoe:
  ros__parameters:
    dimensions: 2
    height_band: [-0.5, 2.0]  # From below the floor, as trackers draw flat markers on it.
    obstacle_topics: [tracks, scan]  # Your tracker's topic, and your scanner's.
    robot:
      semi_axes: [0.22, 0.22]  # Put your robot's here, or Nav2's polygon as `footprint`.
      pose_source: tf
    guard:
      enabled: true
      deceleration: 0.5  # m/s² that your base can always brake at
      reaction_time: 0.2  # seconds until it obeys a command
    grid:
      enabled: true
      free_value: -1
      ignored_topics: [scan]  # Nav2 reads it too. Counted twice, it would narrow every door.

# Merge the rest into Nav2's own parameters. Keep your own layers in `plugins`, with mvoe_layer and
# mvoe_alive first and inflation last. With a namespace, start each topic with it.
global_costmap:
  global_costmap:
    ros__parameters:
      plugins: [mvoe_layer, mvoe_alive, static_layer, obstacle_layer, inflation_layer]
      use_maximum: true  # Or each static layer erases the layers before it.
      mvoe_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /obstacle_grid
      mvoe_alive:
        plugin: nav2_costmap_2d::ObstacleLayer
        footprint_clearing_enabled: false
        observation_sources: pulse
        pulse: {topic: /obstacle_grid_alive, data_type: PointCloud2, expected_update_rate: 0.5}

local_costmap:
  local_costmap:
    ros__parameters:
      plugins: [mvoe_layer, mvoe_alive, voxel_layer, inflation_layer]
      use_maximum: true
      mvoe_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /obstacle_grid
      mvoe_alive:
        plugin: nav2_costmap_2d::ObstacleLayer
        footprint_clearing_enabled: false
        observation_sources: pulse
        pulse: {topic: /obstacle_grid_alive, data_type: PointCloud2, expected_update_rate: 0.5}
