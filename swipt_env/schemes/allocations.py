"""Between the allocations that users see, and batches of their arrays by name.

TS, PS and UB have types of their own. Any other scheme's allocation is a dict.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..base import checks as check
from ..base.arrays import Arrays
from ..model.problem import Problem, Radio, Size
from . import scheme_for
from .interface import Scheme
from .ofdm import OFDM, OFDM_SCHEMES
from .variables import SubcarrierCount, Variable, Variables

# Relative. It leaves room for an allocation that was computed in float32.
LIMIT_TOLERANCE = 1e-6


class SchemeError(ValueError):
    """A scheme breaks a rule of the interface."""

    def __init__(self, scheme: Any, rule: str = "") -> None:
        super().__init__(f"Scheme {scheme.name!r}: {rule}" if rule else scheme)


class DeclinedError(ValueError):
    """The search does not take such a problem."""


@lru_cache(maxsize=64)
def _of_ofdm(name: str, size: Size) -> Variables:
    return OFDM_SCHEMES[name].variables(size)


def variables_of(scheme: Scheme, size: Size) -> Variables:
    if type(scheme) is type(OFDM_SCHEMES.get(scheme.name)):
        return _of_ofdm(scheme.name, size)
    try:
        found = scheme.variables(size._replace(subcarriers=SubcarrierCount(size.subcarriers)))
    except (ValueError, NotImplementedError) as error:
        raise SchemeError(scheme, str(error)) from error
    if not (
        isinstance(found, Mapping) and {isinstance(v, Variable) for v in found.values()} == {True}
    ):
        rule = "variables must give a dict of names and variables, such as Power(size.users)"
        raise SchemeError(scheme, f"{rule}; got {found!r:.80}.")
    return found


def scheme_of(allocation: object, problem: Problem, given: Any = None) -> Scheme:
    """The one that is given; or else the one that the allocation's type or the problem is for."""
    if given is not None:
        return scheme_for(problem, given)
    for scheme in OFDM_SCHEMES.values():
        if isinstance(allocation, scheme.allocation):
            return scheme
    if getattr(problem, "scheme", None):
        return scheme_for(problem, None)
    raise ValueError(
        "allocation must be a TSAllocation, PSAllocation or UBAllocation, or a dict with scheme= "
        f"to say what it is for; got {type(allocation).__name__}."
    )


def _named_in(scheme: Scheme, allocation: Any, size: Size, variables: Variables) -> Any:
    if not isinstance(scheme, OFDM):
        if not isinstance(allocation, Mapping) or set(allocation) != set(variables):
            found = [*allocation] if isinstance(allocation, Mapping) else type(allocation).__name__
            raise ValueError(
                f"{scheme.name} takes a dict with the keys {[*variables]}, got {found}."
            )
        return {name: own.checked(name, allocation[name]) for name, own in variables.items()}
    if isinstance(allocation, Mapping) and {*allocation} - {"beams"} == {*scheme.fields}:
        allocation = scheme.allocation(**allocation)
    if not isinstance(allocation, scheme.allocation):
        raise ValueError(
            f"{scheme.name.upper()} takes a {scheme.allocation.__name__}, "
            f"got {type(allocation).__name__}."
        )
    scheme.check_fit(allocation, size)
    return vars(allocation)


def batch(scheme: Scheme, allocation: Any, size: Size) -> Arrays:
    """A checked copy, as a batch of one."""
    variables = variables_of(scheme, size)
    named = _named_in(scheme, allocation, size, variables)
    for name, variable in variables.items():
        check.shape(name, named[name], variable.shape)
    return {name: named[name][None].copy() for name in variables}


def joined(batches: Iterable[Arrays]) -> Arrays:
    each = [*batches]
    return {name: np.concatenate([own[name] for own in each]) for name in each[0]}


def stack(scheme: Scheme, allocations: Iterable[Any], size: Size) -> Arrays:
    return joined(batch(scheme, allocation, size) for allocation in allocations)


def unbatch(scheme: Scheme, arrays: Arrays, row: int = 0) -> Any:
    own = {name: np.array(value[row]) for name, value in arrays.items()}
    return scheme.allocation(**own) if isinstance(scheme, OFDM) else own


def idle(scheme: Scheme, size: Size, radio: Radio) -> Arrays:
    """A batch of one allocation that sends nothing."""
    arrays: Arrays = {}
    for name, variable in variables_of(scheme, size).items():
        arrays[name] = variable.of(np.full((1, variable.entries), -1.0), radio, arrays)
    return arrays


def load(scheme: Scheme, arrays: Arrays, size: Size, radio: Radio) -> float:
    """The largest ratio of a power or a time to its limit, for a batch of one."""
    loads = []
    for name, variable in variables_of(scheme, size).items():
        loads.append(variable.load(arrays[name], radio, arrays))
        if variable.has_peak(radio):
            loads.append(float(variable.peak_loads(arrays[name], radio).max()))
    return max(loads)
