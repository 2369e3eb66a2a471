"""The words under each heading of a report."""

DEFINITIONS = (
    "The verdict goes by the cars' outlines. Success: their circles never overlap, which long cars' do in "
    "any close pass. Progress: distance gained along the track over cruise speed "
    "times time. ADE: a forecast's mean distance from where the car went. Coverage: the share of forecast "
    "steps that held the truth within their margin."
)
STUDY_SAFETY = (
    "Success counts the trials in which the cars' circles never overlap, and contact those in which their "
    "outlines touch; a covered contact is one that the guard's promise rules out. Closest is between centres "
    "and gap is between outlines. Corners off counts the trials in which a corner leaves the road. "
    "Distances are the worst of a cell's trials. Guard is the mean share of steps in which the guard drives."
)
STUDY_PERFORMANCE = (
    "Progress is the distance gained along the track over cruise speed times time. Passed counts the trials "
    "with an overtake. ADE is a forecast's mean distance from where the car went, and coverage is the share "
    "of forecast steps that held the truth within their margin. All but passed are means over the trials."
)
VERSIONS = "The release and a digest of the source that ran each cell's trials."
SUCCESS = "The share of trials with no overlap of the circles and no crash, with its 95 % Wilson interval."
MIN_GAP = "Median, least and most over the trials."
MIN_DISTANCE = (
    "Kernel density, with a tick for each trial, and cumulative distribution. "
    "Left of the dashed line the cars' circles overlap."
)
PROGRESS = (
    "Mean, least and most over the trials. Read it with the success rate: a parked car is safe and useless."
)
RUN_PROGRESS = "How far each car got along the track."
STEP_TIME = (
    "Learning, forecasting and planning together. Wall time includes waiting for a core that other work "
    "holds, such as parallel trials; CPU time does not."
)
STUDY_ADE = (
    "Average displacement error of the forecast made at each step: mean and standard deviation over the "
    "trials."
)
RUN_ADE = "Average displacement error of the forecast made at each step, and the gap to the nearest car."
COVERAGE = (
    "How often the true position lay within the forecast's margin, by how far ahead the forecast looked."
)
SNAPSHOTS = (
    "The start, and the approach to the closest encounters. Blue: the ego and its plan. Other colours: a "
    "world car and its forecast, with ellipses of the car's radius plus the margins. Green: any race line."
)
ANIMATION = "A long run is cut down to its start and its closest encounters; the time line marks them."
CLOSEST_CALL = "The cars are drawn with the outlines that the referee judges; an overlap is a collision."
VECTOR_FIELDS = (
    "Arrows point to where the world car would be in half a second, starting along the track; longer is "
    "faster. Shading is the model's uncertainty, crosses are the inducing points of its speed, and grey "
    "lines are any pretraining runs. The first panel is the scenario's law, without any braking, change of "
    "pace or change of line."
)
RECONSTRUCTION = (
    "Inputs reconstructed from consecutive poses, less {reference}. Neighbouring samples share one noisy "
    "pose, so independent pose noise gives -0.5 at lag 1."
)
AGAINST_TRUTH = "those of the true poses"
AGAINST_SMOOTHED = "a smoothed copy of themselves, since this record holds no truer poses than the ego saw"
STATUS = "What the controller said about its own steps."

_PLATFORMS = {"builtin": "the built-in simulator", "webots": "the Webots backend", "ros2": "ROS 2"}


def platform_name(backend: str) -> str:
    return _PLATFORMS.get(backend, backend)
