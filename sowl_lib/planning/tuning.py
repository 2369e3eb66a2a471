"""Every tuning constant of the default planner and the guard. What depends on the car is a setting."""

# The problem. Steps are single at first, where the plan is acted on, and then go in twos.
SINGLE_STEPS = 4
KNOTS = 10
NEAREST = 2  # cars that constrain each stage; a plan can be squeezed from two sides

# Square roots of the penalties. They rank what to give up: a margin first, then the way out, then the road.
CONTACT_WEIGHT = 4000.0  # per m
ROAD_WEIGHT = 1200.0  # per m
SLIP_WEIGHT = 2000.0  # per rad
ZONE_WEIGHT = 120.0  # per m, now
MARGIN_WEIGHT = 60.0  # per whole margin given up, now
FADING = 0.3  # s, about the time to react; a later margin or zone weighs less, since news will come first

IMPATIENCE = 20.0  # per (m/s)^2 of lost pace; with light weights, 1.5 s is too short for a pass to pay
NIMBLE = 25.0  # m/s^2 sideways for each rad; where steering does more, it weighs more in the cost

# The solver.
ITERATIONS = 3  # at most, for the standing plan and for each challenger: 12 QPs a step in all
SETTLED = 0.1  # an iteration that gains less than this share of the objective is the last
NEGLIGIBLE = 1.0  # of the objective: with the paper's weights, as 8 cm off the line throughout
STEP_LENGTHS = (1.0, 0.3)
DAMPING = (0.5, 5.0)  # on a change of speed and of steering; keeps the QP convex at a standstill
MAX_QP_ITERATIONS = 200
DRIFT = 0.08  # m along the road between a path and the stations that it is judged against
SWITCH_RATIO = 0.8  # a challenger must cost less than this share of the standing plan: no dithering
CHALLENGE_EVERY = 2  # optimisations, while a car hinders the plan but does not endanger it
PLAN_LASTS = (0.15, 0.1)  # s between optimisations: on an open road, and while something hinders the plan
PLAN_HOLDS_FOR = 0.3  # m at most, so a fast car is optimised in every period

# The reference and the starting guesses.
CORNERING_SHARE = 0.8  # of the grip, where no race line gives speeds; the rest is kept for swerving
FOLLOWING_PACE = 0.7  # of the other car's; the optimiser closes a gap more easily than it opens one
SLOWEST = 0.15  # m/s; at a standstill the steering has no gradient
PURSUIT_WHEELBASES = 1.5  # pure pursuit chases a point this far ahead, and further by
PURSUIT_LAGS = 2.0  # the distance driven in this many steering lags; under 1 it would be unstable
PURSUIT_LEAD = 2.5  # fits the sideways motion that a first-order lag loses over one to four lags
MOST_LEAD = 1.5  # times the steering's error; the lead grows without bound as the point comes near

# The ego's own state.
MODEL_ERROR = 0.004  # m in one period; against the pose noise it sets how far a pose is trusted
SPEED_GAIN = 0.6  # share of a speed error corrected in one period, with exact poses
STALE_MOTION = 0.5  # s; after a longer gap, the motion since the last pose says nothing of now
STANDSTILL = 0.03  # m/s

# Learning the ego's own car. A prior's weight is the sum of squared regressors that it counts for.
LONGEST_DELAY = 0.3  # s
LAG_FACTORS = (1.0, 0.4, 1.6, 2.5, 4.0)  # times the assumed lag, which comes first
MEMORY = 60.0  # s
REFIT_EVERY = (4, 12)  # samples: at first, and once they fill a tenth of the memory
GAIN_RANGE, TRIM_RANGE = (0.5, 1.5), (-0.6, 0.6)
GAIN_PRIOR, TRIM_PRIOR = 20.0, 2.0  # (rad/s)^2 and (m/s)^2
SIDESLIP_PRIOR, YAW_OFFSET_PRIOR = 10.0, 200.0  # (m/s^2)^2 and samples
NEGLIGIBLE_ERROR = 0.05  # a sum of squared speeds or yaw rates
EVIDENCE = (0.05, 5.0)  # a candidate must cut the error by the first share, plus the second over the samples
CHANNEL_WEIGHTS = (0.25, 1.0)  # of speed and steering in choosing the delay; no real speed loop is one lag
LIMIT_SPAN = 0.2  # s for which the car must be at a limit before what it did there counts
LIMIT_SHARE = 0.9  # of a measured limit, which the planner may then use
LIMIT_RATE = 0.3  # of the way to a measured limit that one measurement moves the belief
OVERDRIVE = 1.3  # at its braking limit the planner asks for this much more, to find out if there is more
RUNNING_WIDE = 0.75  # a car that turns less than this share of what the model says has run out of grip
GRIP_RECOVERY = 20.0  # s in which a grip limit that is not met again is forgotten

# The guard.
SPEED_WINDOW = 0.2  # s of another car's poses that bound its speed
SIDEWAYS_SECONDS = 0.5  # for which a car may keep its present sideways speed, even past `guard.swerve`
ACROSS_THE_ROAD = 0.6  # rad; a car at a larger angle to the road goes straight on
SCREEN_EVERY = 5  # periods between looks at whether a near car has got far
LATENESS_MEMORY = 3.0  # s over which a late control period is forgotten
PATIENCE = 3.0  # s for which a car must have stood before the ego creeps across its nose
BERTH = 0.13  # m that a waiting ego leaves to the path of a crossing car
COURSE_POINTS = 40
WAY_OUT_STEPS = 24
PASS_PLANS = 3  # how much further than a plan the lanes beside a car are looked along
ZONE_BUFFER = (0.12, 0.05)  # m along and across, by which the planner stays clear of what the guard refuses
LANE_SLACK = 0.8  # of the least turning radius; the ego can run a little wide at an apex
INSIDE_LINE = 0.3  # of the way between the lanes that the ego crosses back to pass on the inside of a bend
LANE_RADIUS = 2.0  # body lengths; in a tighter lane the ego's corners swing into the next one
