# ROS parameters for an F1TENTH that runs f1tenth_system and its particle filter, in place of our on-board node.
# A person or another program drives the other car, whose own stack runs in the namespace /opponent.
/**:
  ros__parameters:
    scenario: f1tenth  # set settings.track.source to your track, in the frame of the particle filter's map
    pose_type: odometry
    command_type: ackermann
    deadman_button: 5  # RB, which f1tenth_system also wants held for autonomous driving
    deadman_topic: /joy
    cars:
      ego:
        pose_topic: /pf/pose/odom
        command_topic: /drive
        marker_offset: [0.27, 0.0, 0.0]  # the filter gives the lidar's pose, which is ahead of the rear axle
      world:
        external: true
        pose_topic: /opponent/pf/pose/odom
        command_topic: /opponent/drive  # only a rehearsal listens here
        marker_offset: [0.27, 0.0, 0.0]
    settings:  # for a slow first run
      vehicle:
        max_speed: 2.0
      ego:
        cruise: 1.5
