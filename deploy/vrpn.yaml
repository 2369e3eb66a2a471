# ROS parameters for OptiTrack or Vicon through vrpn_mocap, with rigid bodies named ego and world.
# Start the driver with: ros2 launch vrpn_mocap client.launch.yaml server:=ADDRESS port:=3883
/**:
  ros__parameters:
    scenario: arena
    pose_type: pose_stamped
    frame_id: world
    up_axis: "y"  # OptiTrack's default; "z" for Vicon
    cars:
      ego:
        pose_topic: /vrpn_mocap/ego/pose
        marker_offset: [0.085, 0.0, 0.0]  # the tracked body from the rear axle: m ahead, m left, rad
      world:
        pose_topic: /vrpn_mocap/world/pose
        marker_offset: [0.085, 0.0, 0.0]
    settings:  # for a slow first run
      vehicle:
        max_speed: 1.2
      ego:
        cruise: 0.9
      cars:
        world:
          max_speed: 0.5
