"""Every tuning constant of the forecaster. docs/forecasting.md says what each mechanism buys."""

# --- Streams of poses ---
LONGEST_GAP = 0.6  # s between poses, across which a straight line is no longer the truth
LONGEST_PAIR = 0.3  # s; the same for the paper's samples, which take one Euler step
SHORTEST_STEP = 0.7  # of dt, between samples or scored forecasts; a faster caller gets no more weight
LONGEST_COAST = 5.0  # s without a pose, after which the forecast and its margin stay as they are
STANDING = 0.1  # m/s

# --- The pose gate ---
POSITION_SLACK, SPEED_SLACK = 0.15, 3.0  # m, and m/s beyond its own speed, that a car may stray
TOP_SPEED = 15.0  # m/s of a car that has been seen only once
YAW_SLACK, YAW_RATE_SLACK = 0.5, 10.0  # rad, rad/s
NOISE_SLACK = 10.0  # standard deviations of the pose noise
WITNESSES = 3  # refused poses in a row that, by agreeing with each other, show that the car was moved
CLOCK_TOLERANCE = 1.0  # s that a stamp may lead the clock, or the clock step back without being a new clock
FROZEN_SECONDS = 0.5  # a moving car's pose, repeated exactly, is a stuck sensor for this long
RETURN_SECONDS = 2.0  # within which a car that seemed to be moved is believed at once to be back
VELOCITY_SECONDS = 0.1  # over which the gate smooths the velocity

# --- Samples ---
AVERAGE_SECONDS = 0.135  # three poses at 20 Hz, with room for jitter
RUN_UP = 2  # samples after a standstill that show the start, not the car's habit
