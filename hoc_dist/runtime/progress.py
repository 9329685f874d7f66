"""Progress on standard error: one redrawn line on a terminal, plain lines in a log."""

import sys
import time
import weakref

from hoc_dist.kernels import jit

LOG_EVERY = 10.0  # seconds
QUIET_FOR = 1.5  # a stage shorter than this is not worth a line

_showing: "weakref.WeakSet[Progress]" = weakref.WeakSet()
_said_compiling = False


def _say_compiling() -> None:
    global _said_compiling
    if _showing and not _said_compiling:
        _said_compiling = True
        print(
            "compiling kernels for this machine; later runs reuse them", file=sys.stderr, flush=True
        )


jit.before_compiling.append(_say_compiling)


class Progress:
    """Follows one stage at a time. A job's heartbeat reads `stage`, `done` and `total`."""

    def __init__(self, show: bool = True, always: tuple[str, ...] = ()):
        self._show = show
        self._always = always  # stages reported however short they are
        self._redraw = show and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self.seconds: dict[str, float] = {}  # spent in each stage
        self.start("starting", 0)
        if show:
            _showing.add(self)

    def start(self, stage: str, total: int, done: int = 0) -> None:
        self.stage, self.total, self.done = stage, total, done
        self.waiting = False  # for workers
        self._first = done
        self._began = time.monotonic()
        self._shown: float | None = None

    def tick(self) -> None:
        now = time.monotonic()
        if self._shown is None:
            due = now - self._began >= QUIET_FOR
        else:
            due = now - self._shown >= (0.2 if self._redraw else LOG_EVERY)
        if due:
            self._write(now, last=False)

    def finish(self) -> None:
        spent = self.seconds.get(self.stage, 0) + time.monotonic() - self._began
        self.seconds[self.stage] = round(spent, 3)
        if self._shown is not None or (self.stage in self._always and self.done == self.total):
            self._write(time.monotonic(), last=True)

    def _write(self, now: float, last: bool) -> None:
        self._shown = now
        if not self._show:
            return
        spent = now - self._began
        line = f"{self.stage}: {self.done:,}/{self.total:,} in {spent:.1f} s"
        if self.waiting and not last:
            line += ", waiting for workers"
        elif self._first < self.done < self.total and not last:
            line += (
                f", about {spent * (self.total - self.done) / (self.done - self._first):.0f} s left"
            )
        if self._redraw:
            line = f"\r{line:<72}"
        print(line, end="" if self._redraw and not last else "\n", file=sys.stderr, flush=True)
