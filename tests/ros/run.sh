#!/usr/bin/env bash
# Tests with real rclpy and DDS, in an environment of their own and a network namespace with only loopback.
#   run.sh [PYTEST ARGUMENTS]     the tests
#   run.sh bench [REPEATS]        how long each fault takes to reach neutral
# PYTHON picks the interpreter. With SOWL_REQUIRE_ROS=1, whatever would be skipped fails.
set -euo pipefail
cd "$(dirname "$0")/../.."
venv=$PWD/.venv-ros
python=${PYTHON:-python3}

leave_out() {
    if [ "${SOWL_REQUIRE_ROS:-}" = 1 ]; then
        echo "SOWL_REQUIRE_ROS=1, but $1 cannot run: $2." >&2
        exit 1
    fi
    echo "Skipped $1: $2."
}

skip() {
    leave_out "the ROS 2 tests" "$1"
    exit 0
}

[ "$(uname -sm)" = "Linux x86_64" ] || skip "rclpy has wheels for x86-64 Linux only, and this is $(uname -sm)"
"$python" - << 'END' || skip "rclpy's wheels need CPython 3.10 to 3.13, and glibc 2.28 or newer"
import platform, sys
library, version = platform.libc_ver()
glibc = library == "glibc" and tuple(map(int, version.split(".")[:2])) >= (2, 28)
sys.exit(not (glibc and (3, 10) <= sys.version_info[:2] <= (3, 13)))
END
refusal=$("$python" tests/ros/isolate.py true 2>&1) ||
    skip "no network namespace can be made ($refusal); that takes root or unprivileged user namespaces"

# Nothing of an installed ROS, or of the lab's network settings, may leak in.
unset PYTHONPATH LD_LIBRARY_PATH CMAKE_PREFIX_PATH RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE \
    FASTRTPS_DEFAULT_PROFILES_FILE WEBOTS_ROBOT_NAME WEBOTS_CONTROLLER_URL "${!ROS_@}"
unset PYTHONDONTWRITEBYTECODE  # the tests start Python dozens of times
export AMENT_PREFIX_PATH=$venv

# logged COMMAND...: show its output only if it fails.
logged() {
    "$@" > "$venv/setup.log" 2>&1 || { tail -n 40 "$venv/setup.log" >&2; exit 1; }
}

install_packages() {
    rm -rf "$venv"
    "$python" -m venv "$venv"
    logged "$venv/bin/python" -m pip install --no-compile --no-deps -r requirements/ros.txt
}

install_project() {
    logged "$venv/bin/python" -m pip install --constraint requirements/ros.txt --editable .
}

generate_messages() {
    local package includes PATH=$venv/bin:$PATH
    # The wheels' CMake files name include folders on the machine that built them.
    includes=$(python -c 'import numpy, sysconfig; print(sysconfig.get_path("include"), numpy.get_include(), sep=";")')
    sed -i -E "s|\"/opt/python/[^\"]*\"|\"$includes\"|" "$venv"/share/*/cmake/export_*__rosidl_generator_pyExport.cmake
    export MAKEFLAGS=''
    rm -rf "$venv/build"
    for package in ackermann_msgs tf2_msgs; do
        logged cmake -S "tests/ros/messages/$package" -B "$venv/build/$package" -DBUILD_TESTING=OFF \
            -DCMAKE_PREFIX_PATH="$venv" -DCMAKE_INSTALL_PREFIX="$venv" -DPython3_EXECUTABLE="$venv/bin/python"
        logged cmake --build "$venv/build/$package" --parallel 2 --target install
    done
}

# once STEP FILE...: run STEP unless it has finished with this Python, in this place, on these files.
once() {
    local inputs
    inputs=$({ echo "$venv"; "$python" -VV; cat "${@:2}"; } | sha256sum)
    if [ "$(cat "$venv/$1.done" 2> /dev/null)" != "$inputs" ]; then
        echo "Setting up .venv-ros, once: ${1//_/ }" >&2
        "$1"
        echo "$inputs" > "$venv/$1.done"
    fi
}

once install_packages requirements/ros.txt
once install_project pyproject.toml
headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h
if [ -f "$headers" ] && command -v cc > /dev/null && command -v c++ > /dev/null; then
    once generate_messages tests/ros/messages/*/{CMakeLists.txt,package.xml,msg/*}
else
    leave_out "the tests of Ackermann and TF messages" "generating them takes a C++ compiler and Python's headers"
fi

if [ "${1:-}" = bench ]; then
    command=(-m tests.ros.bench "${@:2}")
else
    command=(-m pytest -o testpaths=tests/ros -o cache_dir="$venv/pytest-cache" -W ignore::DeprecationWarning:lark.utils "$@")
fi
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_PYTHON_CHECK_FIELDS=1 OPENBLAS_NUM_THREADS=1
exec "$python" tests/ros/isolate.py "$venv/bin/python" "${command[@]}"
