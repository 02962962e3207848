"""What a kind of flag must say about itself. Each kind is declared beside its analysis."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import Any

import numpy as np

from driftband.rules.fields import Rule
from driftband.stats.core.arrays import Bools, Floats
from driftband.store.flags import WATCH_PRIORITY
from driftband.store.packed import Records

SEVERITIES = ("watch", "critical")
# With this, the steps between watch flags lie near p = 0.05, 0.02, 0.007, 0.002 and 0.0004.
_WATCH_STEP = 0.15

FlagFields = Mapping[str, Any]
"""The fields of views.flags.Flag, but for its summary."""
Order = Callable[[Records, Bools], Floats]
"""From findings and whether each is critical, their priorities. Lower is more urgent."""


class Subject(Enum):
    """What a flag is about, which is what its `subject` number stands for."""

    MEASUREMENT = "the measurement's id"
    LIMIT = "-1 for a series' lower limit and 1 for its upper"
    COMPONENT = "the component's id"
    LOT = "`lot_number` of the lot's name"


class Tier(IntEnum):
    """The whole part of a priority. The fraction orders the flags within a tier."""

    BEYOND_LIMIT = 0
    IMMINENT = 1
    UNUSUAL = 2
    FLEET = 3
    UNUSUALLY_GOOD = 4
    WATCH_FORECAST = WATCH_PRIORITY
    WATCH_UNUSUAL = WATCH_PRIORITY + 1
    WATCH_UNUSUALLY_GOOD = WATCH_PRIORITY + 2


@dataclass(frozen=True)
class FlagKind:
    name: str
    code: int
    """Stands for the name in stored findings, so it must never change or be used again."""
    label: str
    subject: Subject
    order: Order
    sentence: Callable[[FlagFields], str]
    judged_against: str = "the rest of its series"
    """What its p-value compares with, in the words of its page."""
    always_critical: bool = False
    """Otherwise its analysis says which of its flags are critical."""
    per_series: bool = True
    """Whether a subject can have one flag in every series. If not, it has one in its part type,
    and that flag's series may change or be absent."""
    gathered: bool = False
    """A fleet raises these together, over many sweeps, so their digests are gathered."""
    twin: str | None = None
    """Another kind that says the same of the same subject. A flag may turn from one into the
    other, and keeps its id, its history and what people decided."""
    outlasts_band: Callable[[int, Rule], bool] | None = None
    """Given its subject and rule: whether a flag stands, unjudged, while its series has no band."""


def by_surprise(findings: Records, critical: Bools) -> Floats:
    """The smallest p-value first. A reading on the harmless side comes after the others."""
    harmless = findings["side"] * findings["worse"] < 0
    tier = np.where(
        critical,
        np.where(harmless, Tier.UNUSUALLY_GOOD, Tier.UNUSUAL),
        np.where(harmless, Tier.WATCH_UNUSUALLY_GOOD, Tier.WATCH_UNUSUAL),
    )
    # A flag's row is rewritten whenever its priority moves, and a new measurement moves the
    # logarithm of each p-value by a few percent. So that logarithm counts in steps: fine ones for
    # critical flags, and for the thousands of watch flags, steps that grow with it.
    decades = -np.log10(np.fmax(np.fmin(findings["p_value"], 1), 1e-300))
    steps = np.round(np.log1p(decades) / _WATCH_STEP)
    coarse = np.where(critical, np.round(decades, 2), np.expm1(_WATCH_STEP * steps))
    return within_tier(tier, 1 / (1 + coarse))


def share_of_horizon(findings: Records) -> Floats:
    """Time left on a scale on which part types with different units of age can be compared."""
    share = findings["time_left"] / np.fmax(findings["horizon"], 1e-300)
    return np.round(np.fmin(share, 1), 3)


def within_tier(tier: Any, place: Any) -> Floats:
    """A priority from a tier and a place from 0 to 1, which must not reach the next tier."""
    return tier + 0.99 * place


def reading_sentence(flag: FlagFields, value: str, where: str) -> str:
    age = f"{flag['age']:.6g} {flag['age_unit']}"
    return f"Serial {flag['serial']} read {value} on {flag['metric']} at {age}, {where}."


def beyond(flag: FlagFields) -> str:
    return "above" if flag["side"] == "upper" else "below"


def told_apart(value: float, bound: float) -> tuple[str, str]:
    """Both as text, with at least five digits, and with enough for two digits of their difference.

    A reading of 1000000.3 against an edge of 1000000.1 must not print as 1e+06 twice.
    """
    size = max(abs(value), abs(bound))
    shared_digits = math.log10(size / abs(value - bound)) if value != bound else 0
    digits = min(max(math.ceil(shared_digits) + 2, 5), 17)
    return f"{value:.{digits}g}", f"{bound:.{digits}g}"


def rough(time: float) -> str:
    """A forecast to two digits, or three if it begins with 1: more would claim too much."""
    digits = 3 if f"{time:e}".startswith("1") else 2
    return f"{float(f'{time:.{digits}g}'):,.12g}"
