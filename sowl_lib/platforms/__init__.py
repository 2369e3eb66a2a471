"""Where a driver runs: the built-in simulator, Webots or ROS 2."""
