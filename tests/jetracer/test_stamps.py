"""From a message's stamp, and the time at which DDS sent it, to its age."""

import pytest

from sowl_lib.ros_io.stamps import CaptureClock, StampClock

EPOCH = 1.8e9  # the sender's clock is not ours


def ages(stamp, trusted=True, simulated=lambda _: None):
    """Of 400 messages at 100 Hz that arrive as they are sent. `stamp` maps the time of sending to theirs."""
    clock, times = CaptureClock(trusted), [5.0 + 0.01 * sample for sample in range(400)]
    return [now - clock.local_time(stamp(now), EPOCH + now, now, simulated(now)) for now in times]


def test_a_late_message_shows_its_age_and_an_unstamped_one_its_arrival():
    clock = StampClock()
    assert clock.local_time(EPOCH, 5.0) == pytest.approx(5.0)
    assert clock.local_time(EPOCH + 0.05, 5.6) == pytest.approx(5.05)
    assert clock.local_time(0.0, 5.7) == 5.7


@pytest.mark.parametrize(
    ("behind", "trusted", "age"),
    [(0.5, True, 0.5), (3.0, True, 3.0), (3.0, False, 0.0), (-3.0, True, 0.0), (EPOCH - 100, True, 0.0)],
)
def test_a_steady_delay_in_the_sender_is_an_age_and_another_clock_is_not(behind, trusted, age):
    assert ages(lambda now: EPOCH + now - behind, trusted) == pytest.approx([age] * 400, abs=1e-5)


def test_a_delay_that_sets_in_is_counted_once_and_never_forgotten():
    found = ages(lambda now: EPOCH + now - 0.02 - 0.5 * (now > 5.995))
    assert found == pytest.approx([0.02] * 100 + [0.52] * 300, abs=1e-5)


def test_a_frozen_stamp_grows_old():
    for simulated in (lambda _: None, lambda _: 6.0):
        found = ages(lambda now: min(now, 6.0), simulated=simulated)
        assert min(found[120:]) > 0.15


@pytest.mark.parametrize("pace", [0.1, 0.9, 3.0])
@pytest.mark.parametrize("delay", [0.0, 0.4])
def test_a_simulated_clock_may_run_at_any_pace(pace, delay):
    found = ages(lambda now: pace * now - delay, simulated=lambda now: pace * now)
    assert found == pytest.approx([delay] * 400, abs=1e-5)


def test_an_unstamped_message_that_the_network_held_up_shows_its_age():
    clock = CaptureClock(False)
    clock.local_time(0.0, EPOCH, 5.0)
    assert clock.local_time(0.0, EPOCH + 0.05, 5.6) == pytest.approx(5.05)
