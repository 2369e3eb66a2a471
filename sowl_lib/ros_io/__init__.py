"""What crosses ROS 2, shared by the workstation and the car. It needs NumPy and rclpy only."""
