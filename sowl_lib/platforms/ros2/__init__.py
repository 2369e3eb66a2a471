"""Real cars through ROS 2: motion capture in, speed and steering out."""
