# ROS parameters for ChoiRbot's convention: Odometry in, and a twist out, in a namespace for each agent.
/**:
  ros__parameters:
    pose_type: odometry
    command_type: twist
    cars:
      ego:
        pose_topic: /agent_0/odom
        command_topic: /agent_0/cmd_vel
      world:
        pose_topic: /agent_1/odom
        command_topic: /agent_1/cmd_vel
