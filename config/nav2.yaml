# The node beside Nav2. mvoe.yaml describes every parameter.
/**/mvoe:
  ros__parameters:
    dimensions: 2
    height_band: [0.05, 2.0]
    robot:
      semi_axes: [0.3, 0.3]  # Put your robot's here.
      pose_source: tf
    grid:
      enabled: true
      free_value: -1
      # Put your map's extent and resolution here. Nav2 repaints a global costmap reliably only
      # where the mask lies exactly on it.
      bounds: [-10.0, -10.0, 10.0, 10.0]
      resolution: 0.05

# Copy these two blocks into Nav2's own parameters. With a namespace, the topic starts with it.
# A filter applies after inflation, so the robot's size is not counted twice.
global_costmap:
  global_costmap:
    ros__parameters:
      filters: [mvoe_keepout]
      mvoe_keepout:
        plugin: nav2_costmap_2d::KeepoutFilter
        enabled: true
        filter_info_topic: /mvoe_filter_info

local_costmap:
  local_costmap:
    ros__parameters:
      filters: [mvoe_keepout]
      mvoe_keepout:
        plugin: nav2_costmap_2d::KeepoutFilter
        enabled: true
        filter_info_topic: /mvoe_filter_info
