# ROS parameters for a lab with Vicon (ros2-vicon-receiver 1.x). Give the same file to every node:
#   --ros-args --params-file deploy/lab.yaml
/**:
  ros__parameters:
    scenario: arena
    pose_type: pose_stamped
    pose_scale: 1.0  # 0.001 for a driver that publishes millimetres
    command_type: ackermann
    cars:
      ego:
        pose_topic: /vicon/ego/ego
        marker_offset: [0.085, 0.0, 0.0]  # the tracked body from the rear axle: m ahead, m left, rad
      world:
        pose_topic: /vicon/world/world
        marker_offset: [0.085, 0.0, 0.0]
    # Any scenario key. These are for a slow first run; delete the speeds for the paper's.
    settings:
      arena: [-4.5, 4.5, -2.0, 2.0]
      vehicle:
        max_speed: 1.2
      ego:
        cruise: 0.9
      cars:
        world:
          max_speed: 0.5
