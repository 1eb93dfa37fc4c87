"""Watches a user's code run, to catch what symbols alone would hide from a proof.

Code that branches on a type runs other instructions on floats than on symbols. Code that draws
random numbers, reads a clock or keeps state may not do twice what it did once.
"""

import dis
import random
import sys
from collections.abc import Callable, Iterable
from types import CodeType, FrameType, ModuleType
from typing import Any

import numpy as np

from capline.models.collector import collector_paused
from capline.validation.proofs.obstacles import Obstacle, is_users, line_name

# Each instruction of the user's code that ran, in order: its function, and its offset there.
Trace = list[tuple[CodeType, int]]

_RANDOM = "randomness"
_TYPED = "a branch on type"
_MODULES = {
    **dict.fromkeys(("random", "_random", "secrets", "uuid", "numpy.random"), _RANDOM),
    **dict.fromkeys(("time", "datetime"), "a reading of the clock"),
}
_ATTRIBUTES = {
    **dict.fromkeys(("random", "default_rng", "urandom", "rvs"), _RANDOM),
    **dict.fromkeys(("__class__", "tobytes"), _TYPED),
}
# An endless loop must not fill the memory with its instructions.
_LONGEST_TRACE = 2_000_000
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


class Tracer:
    def __init__(self) -> None:
        self._scanned: set[CodeType] = set()
        self._obstacle: Obstacle | None = None
        self._latest: Trace = []

    def last_line(self) -> str | None:
        return _line_at(self._latest[-1:])

    def call_traced(self, function: Callable[..., Any], *arguments: Any) -> tuple[Any, Trace]:
        trace: Trace = []
        self._latest = trace

        def in_frame(frame: FrameType, event: str, _: Any) -> Any:
            trace.append((frame.f_code, frame.f_lasti))
            if len(trace) > _LONGEST_TRACE:
                raise Obstacle("a call that runs too long to be followed", _line_at(trace))
            if event == "return" and frame.f_code not in self._scanned:
                self._scanned.add(frame.f_code)
                self._obstacle = self._obstacle or _suspicion(frame)
            return in_frame

        def on_call(frame: FrameType, *_: Any) -> Any:
            if not is_users(frame):
                return None
            frame.f_trace_opcodes = True
            return in_frame

        earlier = sys.gettrace()
        # Python 3.12 reports instructions only if some frame asked before tracing began.
        sys._getframe().f_trace_opcodes = True
        # A collection would run other libraries' finalisers as if they were part of the call.
        with collector_paused():
            sys.settrace(on_call)
            try:
                output = function(*arguments)
            finally:
                sys.settrace(earlier)
        if self._obstacle:
            raise self._obstacle
        return output, trace


def parting_line(one: Trace, other: Trace) -> str | None:
    """The line of the last instruction that two runs share."""
    shared = 0
    while shared < min(len(one), len(other)) and one[shared] == other[shared]:
        shared += 1
    return _line_at(one[:shared])


def _line_at(trace: Trace) -> str | None:
    if not trace:
        return None
    code, offset = trace[-1]
    line = next((line for start, end, line in code.co_lines() if start <= offset < end), None)
    return line_name(code.co_filename, line)


def _suspicion(frame: FrameType) -> Obstacle | None:
    """From every instruction of a function that ran, whether or not that one did."""
    code = frame.f_code
    for instruction in dis.get_instructions(code):
        cause = _cause_in(instruction, frame)
        if cause:
            line = instruction.positions and instruction.positions.lineno
            return Obstacle(cause, line_name(code.co_filename, line or code.co_firstlineno))
    return None


def _cause_in(instruction: dis.Instruction, frame: FrameType) -> str | None:
    kind = instruction.opname
    name = instruction.argval
    if kind == "STORE_GLOBAL":
        return f"state that is kept in the global {name}"
    if kind in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
        return _ATTRIBUTES.get(name)
    if kind == "IMPORT_NAME":
        return _MODULES.get(name)
    if kind == "LOAD_GLOBAL" and name in ("type", "id") and name not in frame.f_globals:
        return _TYPED
    if kind == "LOAD_GLOBAL":
        return _cause_of([frame.f_globals.get(name)], frame.f_code)
    if kind.startswith(("LOAD_FAST", "LOAD_DEREF")):
        names = name if isinstance(name, tuple) else (name,)
        return _cause_of([frame.f_locals.get(each) for each in names], frame.f_code)
    return None


def _cause_of(values: Iterable[object], code: CodeType) -> str | None:
    """Among these values, and those of their attributes that the code names."""
    for value in values:
        attributes = {} if isinstance(value, ModuleType) else getattr(value, "__dict__", {})
        for each in (value, *(attributes[name] for name in code.co_names if name in attributes)):
            owner = getattr(each, "__self__", None)
            if isinstance(each, _GENERATORS) or isinstance(owner, _GENERATORS):
                return _RANDOM
            module = (
                each.__name__ if isinstance(each, ModuleType) else getattr(each, "__module__", "")
            )
            for name, cause in _MODULES.items():
                if f"{module}.".startswith(f"{name}."):
                    return cause
    return None
