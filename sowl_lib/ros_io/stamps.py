"""Header stamps from another machine's clock, as times on ours."""

import math
from collections import deque

HISTORY = 100  # messages: a second of poses, five of commands
FOREIGN = 60.0  # s; a stamp that seems older than this is of another clock, such as the time since boot


class StampClock:
    """Takes the quickest recent message to have had no delay, so the clocks need not agree.

    A message that WiFi or a queue held up then shows its true age, and a frozen stamp grows old.
    """

    def __init__(self) -> None:
        self._lags: deque[float] = deque(maxlen=HISTORY)

    def local_time(self, stamp: float, arrival: float) -> float:
        if stamp == 0:  # the sender does not stamp
            return arrival
        self._lags.append(arrival - stamp)
        return stamp + min(self._lags)


class CaptureClock:
    """When a message's content was true, on our monotonic clock.

    A steady delay looks just like a clock that is behind. But DDS notes when each message was sent, on the
    sender's own clock, so how long the sender held it shows whatever our clock says.
    """

    def __init__(self, trust_stamps: bool) -> None:
        self._trusted = trust_stamps
        self._stamps, self._sendings = StampClock(), StampClock()
        self._held: deque[float] = deque(maxlen=HISTORY)
        self._last = math.nan, math.nan  # a simulated stamp, and our time for it

    def local_time(self, stamp: float, sent: float, arrival: float, simulated: float | None = None) -> float:
        """`simulated` is the time on /clock under use_sim_time, which may run at any pace."""
        published = self._sendings.local_time(sent, arrival)
        if stamp == 0:
            return published
        if simulated is not None:
            if stamp != self._last[0]:
                self._last = stamp, min(published, arrival - self._age(simulated - stamp))
            return self._last[1]
        self._held.append(sent - stamp)  # delays above the least of these show in the stamps themselves
        return self._stamps.local_time(stamp, arrival) - self._age(min(self._held))

    def _age(self, seconds: float) -> float:
        return seconds if self._trusted and 0 < seconds < FOREIGN else 0.0
