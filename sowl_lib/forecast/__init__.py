"""Forecasts of another car's poses, from its past poses alone."""

from sowl_lib.forecast.dynamics import Holonomic, InputAffineModel, Unicycle
from sowl_lib.forecast.forecaster import Forecaster, make_forecaster
from sowl_lib.forecast.interface import Forecast
from sowl_lib.forecast.paper.pretraining import pretrain_model
from sowl_lib.forecast.policy import PolicyModel
from sowl_lib.forecast.storage import load_model

__all__ = [
    "Forecast",
    "Forecaster",
    "Holonomic",
    "InputAffineModel",
    "PolicyModel",
    "Unicycle",
    "load_model",
    "make_forecaster",
    "pretrain_model",
]
