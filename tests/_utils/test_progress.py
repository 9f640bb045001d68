import threading

from geobayes._utils import compiling
from geobayes._utils.countdown import Countdown


def test_the_time_left_is_at_the_pace_since_the_first_piece():
    times = iter([100, 106, 108, 110])
    countdown = Countdown(304, clock=lambda: next(times))
    texts = [countdown.one_more() for _ in range(4)]
    assert texts == ["1 of 304", "2 of 304", "3 of 304", "4 of 304, about 10 min left"]


def test_compiling_is_told_once_and_only_during_a_fit(monkeypatch, caplog):
    monkeypatch.setattr(compiling, "_permit", threading.Semaphore(1))
    compiling.begins()
    assert not caplog.messages
    with compiling.announced():
        compiling.begins()
        compiling.begins()
    assert caplog.messages == [compiling.MESSAGE]
