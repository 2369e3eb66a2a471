"""Settings of the forecaster. The paper's method and the default one differ only in these values."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from sowl_lib.limits import MAX_INDUCING
from sowl_lib.scenario.keys import Plugin


class ForecasterSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Literal["online", "offline", "constant_velocity", "oracle"] = Field(
        default="online", description="Keep learning, keep the starting model, or use a baseline"
    )
    plugin: Plugin | None = Field(default=None, description="Your own forecaster, as `module:callable`")
    model: str | None = Field(
        default=None,
        min_length=1,
        description="File from `sowl train`, for the car named world or else the first",
    )
    pretrain: bool = Field(default=False, description="Without a model file, fit one to simulated runs first")
    inducing_points: int = Field(default=100, ge=1, le=MAX_INDUCING, description="M, for each input's GP")
    growth: float = Field(default=1.6, ge=1, le=10, description="Times M that the default may keep if needed")
    batch: int = Field(default=8, ge=1, le=100, description="Samples in one OVC update")
    weighted_pivots: bool = Field(default=False, description="Choose inducing points by the paper's rule")
    average_poses: bool = Field(default=True, description="Learn from short averages of poses, not raw pairs")
    refit: bool = Field(default=True, description="Keep fitting the hyperparameters as data arrives")
    filter_state: bool = Field(
        default=True,
        description="Start from a filtered pose and motion, not from the last raw ones",
    )
    use_motion: bool = Field(default=True, description="Learn from speed and yaw rate as well as from pose")
    joint_covariance: bool = Field(default=True, description="Correlate the GP's errors along the horizon")
    detect_changes: bool = Field(default=True, description="Forget a behaviour that the car no longer shows")
    blend: bool = Field(default=True, description="Lean toward constant velocity where it has done better")
    calibrate: bool = Field(default=True, description="Scale the margin by the forecaster's past errors")
    react: bool = Field(default=True, description="Learn how a car answers the ego's moves behind it")

    @property
    def paper_rollout(self) -> bool:
        """Whether the forecast is the paper's Algorithm 3, with nothing added."""
        added = self.filter_state or self.joint_covariance or self.blend or self.calibrate
        return self.kind == "constant_velocity" or not added


PAPER_FORECASTER: dict[str, object] = {
    "pretrain": True,
    "growth": 1.0,
    "batch": 5,
    "weighted_pivots": True,
    "average_poses": False,
    "refit": False,
    "filter_state": False,
    "use_motion": False,
    "joint_covariance": False,
    "detect_changes": False,
    "blend": False,
    "calibrate": False,
    "react": False,
}
