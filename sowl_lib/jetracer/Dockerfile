# The on-board node for a Jetson Nano, whose own Ubuntu is too old for ROS 2 Jazzy.
# `sowl deploy` builds it on the car, beside the few modules of sowl_lib that it needs.
FROM ros:jazzy-ros-core

RUN apt-get update \
    && apt-get install -y --no-install-recommends ros-jazzy-ackermann-msgs ros-jazzy-tf2-msgs \
        python3-numpy python3-smbus2 \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/sowl
COPY sowl_lib sowl_lib
ENV OPENBLAS_NUM_THREADS=1 PYTHONUNBUFFERED=1

# The script ends in exec, so the watchdog is process 1 and hears `docker stop`.
ENTRYPOINT ["/ros_entrypoint.sh", "python3", "-m", "sowl_lib.jetracer"]
