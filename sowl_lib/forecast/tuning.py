"""Every tuning constant of the forecaster. docs/forecasting.md says what each mechanism buys.

They were chosen on three logs of a real JetRacer, which that page names, and on the built-in simulator.
"""

# Streams of poses.
LONGEST_GAP = 0.6  # s between poses, across which a straight line is no longer the truth
LONGEST_PAIR = 0.3  # s; the same for the paper's samples, which take one Euler step
SHORTEST_STEP = 0.7  # of dt, between samples or scored forecasts; a faster caller gets no more weight
LONGEST_COAST = 5.0  # s without a pose, after which the forecast and its margin stay as they are
STANDING = 0.1  # m/s
CRAWL = 2 * STANDING  # below it, a ratio to the speed means little
NOISE_FLOOR = 2e-4  # m and rad; below this, the motion model's own error is the larger

# The pose gate.
POSITION_SLACK, SPEED_SLACK = 0.15, 3.0  # m, and m/s beyond its own speed, that a car may stray
TOP_SPEED = 15.0  # m/s of a car that has been seen only once
YAW_SLACK, YAW_RATE_SLACK = 0.5, 10.0  # rad, rad/s
NOISE_SLACK = 10.0  # standard deviations of the pose noise
WITNESSES = 3  # refused poses in a row that, by agreeing with each other, show that the car was moved
CLOCK_TOLERANCE = 1.0  # s that a stamp may lead the clock, or the clock step back without being a new clock
FROZEN_SECONDS = 0.5  # a moving car's pose, repeated exactly, is a stuck sensor for this long
GLITCH, HARDEST = 0.04, 10.0  # m or rad, and m/s^2, beyond which the filter takes a pose for an outlier

# Samples.
AVERAGE_SECONDS = 0.135  # three poses at 20 Hz, with room for jitter
RUN_UP = 4  # samples after a standstill that show the start, not the car's habit
LEAD = 0.125  # s from a motion to the inputs that the policy predicts from it; the shortest time that matters

# Priors: a start, then the lowest and highest that fitting may reach. Without a floor on the variance, a
# constant speed gives a model that is sure of everything.
PAPER_VARIANCES = (0.3, 0.02, 4.0), (0.5, 0.02, 4.0)  # of speed and of yaw rate
PAPER_LENGTHS = (1.5, 0.7, 4.0), (1.0, 0.7, 4.0)
PAPER_NOISE = 0.08, 1e-3, 25.0  # raw pairs of poses, at 0.01 m and 20 Hz, have a variance of 0.08
# The default's unit of speed is the car's average, if over 1 m/s, and its unit of length is a second of that.
VARIANCES = (0.03, 0.005, 4.0), (0.5, 0.01, 4.0)
LENGTHS, MOTION_LENGTHS = (1.3, 0.3, 6.0), (3.0, 2.0, 30.0)
NOISE = 0.01, 3e-4, 25.0
HELD, HELD_DEVIATION = (0.8, 0.4), 0.3  # the shares of speed and of turn that carry over a LEAD
CLEAN = (
    0.004  # m of pose noise, above which a car's own unevenness is lost in it, and the pose alone is better
)
GENERAL_RANGE = 1e4  # of a variance either way, for a model of unknown units

# Learning.
REDUNDANT = 0.03  # of a sample's noise: an inducing point that the others explain so well is dropped
WINDOW = 240  # latest samples, to which the hyperparameters are fitted; half as many poses give their noise
FEWEST = 15  # samples before the first refit; a trained model waits for half a window
BATCHES_A_PAUSE, LONGEST_PAUSE = 14, 5  # refit after every batch at first, and ever more rarely

# Change detection. A sample adds at most CLIP - ALLOWANCE squared deviations, so an alarm takes EVIDENCE
# samples, about two seconds: a glitch or a single swerve raises none.
ALLOWANCE, CLIP, EVIDENCE = 3.0, 9.0, 12
USUAL_RATE = 0.006  # a sample, at which the size of this car's usual residuals is learned
PACE_DEVIATION = 0.08  # share by which a speed may differ from the last lap's
NEAR = 0.4  # length scales, within which an earlier sample is at the same place
KEPT = 0.05  # weight of the data from before a change
MOST_HASTE = 2.0  # times the usual speed, beyond which nothing more is scaled with it

# The IMM filter. A mode is the growth a second of the variance of speed and of yaw rate, and its prior.
MODES = (
    (2e-5, 2e-4, 0.37),
    (5e-4, 0.02, 0.27),
    (1e-3, 0.4, 0.1),
    (0.05, 0.4, 0.1),
    (0.05, 6.0, 0.05),
    (1.0, 0.02, 0.06),
    (1.0, 6.0, 0.05),
)
SWITCH_RATE = 0.3  # 1/s at which the mode is drawn afresh, and at which the car's speed draws the policy's
JERK = 30.0  # 1/s^2: growth of the acceleration's variance over that of the speed's
SLIDE = 3e-5  # m^2: growth of the sideways position's variance over that of the yaw rate's
DRIFT = 1e-7  # variance a second, of every entry of a motion
START_DEVIATIONS = (1.0, 0.03, 0.01, 0.01)  # of acceleration, lever, skew and slip
TURN_SECONDS = 0.7  # of a departure in yaw rate; slow, so that a wrong policy hardly biases the estimate
ACCELERATION_SECONDS = 0.3  # of an acceleration that the policy does not explain

# The rollout.
NODE_SECONDS = 0.15  # between the nodes at which the policy is looked up
WOBBLE = 0.02  # m/s: the least that a car usually departs from the policy's speed
PASSING = 7.0  # usual departures; a larger one is meant, and lasts
MOST_PASSING = 0.65  # of the policy's speed, so that a standing car is never expected to drive off

# Learning from past errors.
SCORING_SECONDS = 0.29  # errors are scored, and the GPs' variances looked up, this often
SMALL = 0.01  # m; errors are weighted by their inverse size, down to this
BLEND_MEMORY, FIRST_EVIDENCE = 4.0, 0.3  # s, and the s for which the first leans count
NEW_LEAN = 0.9  # the first lean toward the steady path on new ground
HALF_NEW = 3.0  # a GP's variance over a sample's, at which ground is half new
REACTION_SECONDS, TRAIL_SECONDS = 0.2, 3.0  # a car's lag behind the ego's move, and how far back it looks
REACTION_WIDTH = 0.2  # units of length to each side, over which it follows the ego
REACTION_MEMORY, REACTION_EVIDENCE = (
    0.5,
    0.03,
)  # m s of the ego's moves: remembered, and for "it does not react"
LEAST_SHARE = 0.15  # of the ego's move; a car that copies less is taken not to react

# Margins. The weights of the measures of uncertainty: first, and lowest.
WEIGHTS = (0.7, 1.0, 0.02, 1.5e-4, 5e-4), (0.45, 0.2, 2e-3, 1e-5, 5e-6)
MOST_WEIGHT = 3.0
WEIGHT_RATE = 0.8  # for each lead time, since one surprise spoils the forecasts for that long
LARGEST_ERROR = 3.5  # expected errors; a rare surprise widens the margin no more than this one does
# Real errors have long tails, and to cover them all across the heading would close the road.
LEAST_STRETCH, MOST_STRETCH = 0.8, (1.5, 1.0)  # the most along, and across
NEAR_STRETCH = 0.7  # more at the nearest step, which costs little room
