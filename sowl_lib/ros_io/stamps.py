"""Header stamps from another machine's clock, as times on ours."""

from collections import deque

HISTORY = 100  # messages: a second of poses, five of commands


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
