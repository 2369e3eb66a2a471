"""What a forecaster answers."""

from dataclasses import dataclass

from sowl_lib.geometry import Array


@dataclass(frozen=True, init=False)
class Forecast:
    """A car's next T poses, `dt` apart, the first `dt` after the time of the update. Yaw is not wrapped.

    The car is expected within the circle of radius `margin` about each mean, and also within an ellipse that
    is turned with the mean's yaw. An ellipse that is not given is that circle.
    """

    mean: Array  # (T, 3) x, y, yaw
    covariance: Array  # (T, 3, 3)
    margin: Array  # (T,) m: n_sigma times the root of the position variances' sum
    status: str  # "ok", or what became of the pose: late, missing, invalid, stale, jump, moved, changed
    margin_along: Array  # (T,) m: the ellipse's semi-axis along the heading
    margin_across: Array  # (T,) m: and across it

    def __init__(
        self,
        mean: Array,
        covariance: Array,
        margin: Array,
        status: str = "ok",
        margin_along: Array | None = None,
        margin_across: Array | None = None,
    ) -> None:
        vars(self).update(
            mean=mean,
            covariance=covariance,
            margin=margin,
            status=status,
            margin_along=margin if margin_along is None else margin_along,
            margin_across=margin if margin_across is None else margin_across,
        )
