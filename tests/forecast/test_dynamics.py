"""World models other than the car."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sowl_lib import Forecaster, Holonomic, InputAffineModel, SowlError, Unicycle
from tests.forecast.cars import DT, PAPER, noisy, oval


class Oscillator(InputAffineModel):
    """z = (position, velocity), with a known drag and one input, the force."""

    def drift(self, state, dt):
        return state + dt * np.array([state[1], -0.3 * state[1]])

    def control_matrix(self, state, dt):
        return np.array([[0.0], [dt]])


def test_a_users_model_learns_its_hidden_input_and_is_saved_and_loaded(tmp_path):
    def force(z):
        return -3.0 * np.sin(z[0]) + 0.15 * z[1]

    states = [np.array([1.0, 0.0])]
    for _ in range(230):
        states.append(np.array(Oscillator().step(states[-1], [force(states[-1])], DT)))
    forecaster = Forecaster(dynamics=Oscillator(), horizon=10, noise=0.001)
    for step in range(200):
        forecast = forecaster.update(step * DT, states[step])
    assert_allclose(forecast.mean, states[200:210], atol=0.04)
    assert_allclose(
        forecaster.model.predict(states[100:])[0][:, 0], force(np.transpose(states[100:])), atol=0.1
    )

    forecaster.save(tmp_path / "model.npz")
    again = Forecaster(dynamics=Oscillator(), horizon=10, model=tmp_path / "model.npz")
    assert_allclose(again.update(0.0, states[199]).mean, forecast.mean)
    with pytest.raises(SowlError, match="give the dynamics with which it was learned"):
        Forecaster(model=tmp_path / "model.npz")


def test_the_general_rollout_equals_the_unicycles_closed_form(model):
    class Mine(Unicycle):
        pass

    pose = oval(40)[-1]
    general, closed = (
        Forecaster(dynamics=kind(), model=model, settings=PAPER).update(0.0, pose)
        for kind in (Mine, Unicycle)
    )
    assert_allclose(general.mean, closed.mean, atol=1e-9)
    assert_allclose(general.covariance, closed.covariance, atol=1e-8)


def test_naming_the_unicycle_changes_nothing():
    named, default = Forecaster(dynamics=Unicycle()), Forecaster()
    for step, pose in enumerate(noisy(oval(40))):
        assert_array_equal(named.update(step * DT, pose).mean, default.update(step * DT, pose).mean)


def test_a_holonomic_robots_glitch_is_left_out():
    forecaster = Forecaster(dynamics=Holonomic())
    words = [forecaster.update(step * DT, (0.05 * step, 9.0 * (step == 3))).status for step in range(5)]
    assert words == ["ok", "ok", "ok", "jump", "ok"]


def test_misused_dynamics_are_named():
    class Flat(Oscillator):
        def control_matrix(self, state, dt):
            return np.array([0.0, dt])

    with pytest.raises(SowlError, match=r"Flat: .*control_matrix \(2,\)"):
        Forecaster(dynamics=Flat()).update(0.0, (1.0, 0.0))
    with pytest.raises(SowlError, match="give an InputAffineModel"):
        Forecaster(dynamics=Holonomic)
    with pytest.raises(SowlError, match="give the 2 numbers"):
        Forecaster(dynamics=Holonomic()).update(0.0, (1, 2, 3))


def test_the_example_learns_a_holonomic_robot(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "holonomic_robot.py"), run_name="__main__")
    error, margin = np.array(re.findall(r"error (\S+) m, margin (\S+) m", capsys.readouterr().out), float).T
    assert (error[3:] < margin[3:]).all()
    assert error[3:].max() < 0.06 < 0.2 < error[1]
