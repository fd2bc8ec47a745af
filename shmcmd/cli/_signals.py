"""SIGINT and SIGTERM: at once where that loses nothing, and otherwise between sweeps."""

import contextlib
import signal
import threading
from collections.abc import Iterator

# Seconds that a sweep gets to end. A person is waiting for the first, a batch queue for the second.
_GRACE = {signal.SIGINT: 0.3, signal.SIGTERM: 5.0}


class Stopped(KeyboardInterrupt):
    pass


class Signals:
    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self._held = self._on_timer = self._worth_waiting = False

    @contextlib.contextmanager
    def handled(self) -> Iterator[None]:
        """Within this, a signal raises Stopped unless it is held."""
        previous = {}
        if threading.current_thread() is threading.main_thread():
            previous = {number: signal.signal(number, self._receive) for number in _GRACE}
        try:
            yield
        finally:
            self._held = True
            for number, handler in previous.items():
                signal.signal(number, handler)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Within this, a signal only sets `received`. Stopped is raised at the end."""
        self._held = True
        try:
            yield
        finally:
            self._held = False
        if self.received:
            raise Stopped

    @contextlib.contextmanager
    def briefly(self, worth_waiting: bool) -> Iterator[None]:
        """Within `held`: work that is abandoned if it goes on too long after a signal."""
        self._on_timer, self._worth_waiting = True, worth_waiting
        try:
            if self.received:
                self._start_timer(self.received)
            yield
        finally:
            self._on_timer = False
            if self.received:
                signal.setitimer(signal.ITIMER_REAL, 0)

    def _receive(self, number: int, _frame: object) -> None:
        if number == self.received and self._held:
            return  # `timeout` and some queues signal both the process and its group
        self.received = signal.Signals(number)
        if not self._held:
            raise Stopped
        if self._on_timer:
            self._start_timer(self.received)

    def _start_timer(self, number: signal.Signals) -> None:
        if not self._worth_waiting:
            raise Stopped
        signal.signal(signal.SIGALRM, self._expire)
        signal.setitimer(signal.ITIMER_REAL, _GRACE[number])

    def _expire(self, _number: int, _frame: object) -> None:
        if self._on_timer:
            raise Stopped
