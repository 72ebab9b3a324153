"""What kits have given on the last grid. A run asks again after each step, and a script for each calibration."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from vnacal.core.arrays import Real, frozen, same_bits
from vnacal.kit.schema import Kit

# On a longer sweep, the answers would hold much memory after their calibrations are gone.
_MOST_POINTS = 20_001
# Enough for four ports and six thrus.
_MOST_ANSWERS = 12

_T = TypeVar("_T")


class _Answer(NamedTuple):
    question: object
    kits: Sequence[Kit]
    """Held, so that no other kit gets the identity of one of these."""
    value: Any


class Remembered:
    """Answers that depend on nothing but kits and a grid."""

    _last: Remembered | None = None

    def __init__(self, frequencies: Real) -> None:
        self.frequencies = frozen(frequencies.copy())
        self._answers: deque[_Answer] = deque(maxlen=_MOST_ANSWERS)

    @classmethod
    def on(cls, frequencies: Real) -> Remembered:
        """Return those of the last grid if this is the very same, and else none."""
        last = cls._last
        if last is None or not same_bits(last.frequencies, frequencies):
            last = cls(frequencies)
            cls._last = last if len(frequencies) <= _MOST_POINTS else None
        return last

    def answer(self, kits: Sequence[Kit], question: tuple[object, ...], work_out: Callable[[], _T]) -> _T:
        """Return what `work_out` gives. `question` must hold all else that it depends on, and no one may change it."""
        # A kit never changes, unless a script has copied it past its validation with a dict of its own.
        asked = (question, [(id(kit), *kit.standards.items()) for kit in kits])
        # A copy, as another thread may add to them.
        for earlier in self._answers.copy():
            if earlier.question == asked:
                value: _T = earlier.value
                return value
        value = work_out()
        # Data is left out: a script can change its arrays, and a plan warns each time that it is too coarse.
        if not any(standard.data for kit in kits for standard in kit.standards.values()):
            self._answers.append(_Answer(asked, kits, value))
        return value
