"""Asking a policy for its decisions, and trusting nothing but their arrays."""

import ctypes
import math
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from swipt_env import Allocation, Outcome, Problem, Scheme, evaluate
from swipt_env.base.jit import is_compiling
from swipt_env.model.problem import size_of
from swipt_env.scenarios.stream import Draw
from swipt_env.schemes.allocations import allocation_in, batch, unbatch
from swipt_env.schemes.errors import SchemeError


class Decision(NamedTuple):
    """The allocation and the outcome are None if the policy failed."""

    allocation: Allocation | None
    outcome: Outcome | None
    seconds: float
    error: str = ""


class OutOfTime(Exception):
    pass


class _Abandoned(BaseException):
    """Ends a late decision's thread. A policy's `except Exception` does not catch it."""


def within(seconds: float | None, call: Callable[[], Any]) -> Any:
    """The call's result; or `OutOfTime`, with the call stopped at its next line of Python.

    The time that kernels take to compile does not count.
    """
    if seconds is None:
        return call()
    ending: list[tuple[Any, BaseException | None]] = []

    def run() -> None:
        try:
            ending.append((call(), None))
        except BaseException as error:
            ending.append((None, error))

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    left = seconds
    while left > 0 and not ending:
        began = time.perf_counter()
        thread.join(min(left, 0.02))
        left -= 0 if is_compiling() else time.perf_counter() - began
    if not ending:
        ident = ctypes.c_ulong(thread.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(_Abandoned))
        raise OutOfTime(f"no decision within the time limit of {seconds:g} s")
    result, error = ending[0]
    if error is not None:
        raise error
    return result


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:300]


class Evaluator:
    """One policy through one episode."""

    def __init__(
        self, policy: Any, scheme: Scheme, time_limit: float | None, draws: list[Draw]
    ) -> None:
        self._policy, self.scheme, self._limit = policy, scheme, time_limit
        self.first_error = ""
        self._lost = ""  # why no further block of the episode can be decided
        try:
            if hasattr(policy, "cue"):
                policy.cue(draws)
            if hasattr(policy, "reset"):
                within(time_limit, policy.reset)
        except (Exception, SystemExit) as error:
            self._lost = _described(error)

    def decide(self, known: Problem, true: Problem) -> Decision:
        decision = self._ask(known, true)
        self.first_error = self.first_error or decision.error
        return decision

    def _ask(self, known: Problem, true: Problem) -> Decision:
        if self._lost:
            return Decision(None, None, 0.0, self._lost)
        scheme, handed = self.scheme, known.replace()
        began = time.perf_counter()
        try:
            answer = allocation_in(within(self._limit, partial(self._policy, handed)))
            seconds = time.perf_counter() - began
            # Built anew, so that it is checked even if the policy altered it after making it.
            allocation = unbatch(scheme, batch(scheme, answer, size_of(true)))
        except (Exception, SystemExit) as error:
            if isinstance(error, SchemeError):
                raise
            if isinstance(error, OutOfTime) and hasattr(self._policy, "cue"):
                self._lost = _described(error)  # Its environment was left in mid-step.
            return Decision(None, None, time.perf_counter() - began, _described(error))
        # An error here is the scheme's or the objective's, not the policy's.
        outcome = evaluate(true, allocation, scheme)
        if not outcome.within_limits or not math.isfinite(outcome.value):
            return Decision(None, None, seconds, "The allocation breaks a power or time limit.")
        return Decision(allocation, outcome, seconds)
