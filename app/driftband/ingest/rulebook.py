"""The rule in effect for a series: defaults, then its part type's fields, then its own."""

from typing import Literal, NamedTuple

from sqlalchemy import Connection

from driftband.store import rules
from driftband.store.rules import WHOLE_PART_TYPE, Stated

DEFAULT_UNIT = "months"
DEFAULT_HORIZON = 60.0

BandKind = Literal["wallis", "exact", "calibrated"]
Sides = Literal["both", "upper", "lower"]
Worse = Literal["high", "low", "either"]


class Rule(NamedTuple):
    lower_limit: float | None = None
    upper_limit: float | None = None
    content: float = 0.95
    confidence: float = 0.90
    test_level: float = 0.10
    band: BandKind = "wallis"
    sides: Sides = "both"
    rho: float | None = None
    """A known variance ratio, used in place of the R test's choice and the estimate."""
    age_unit: str = DEFAULT_UNIT
    horizon: float | None = DEFAULT_HORIZON
    """None when an import has set the unit and nobody has set a horizon yet."""
    worse: Worse | None = None
    """None: inferred."""
    min_points: int = 8
    enabled: bool = True


class RuleBook:
    """One part type's rules. All share one age unit, which any of them may state."""

    def __init__(self, stated: Stated) -> None:
        self.stated = stated
        with_unit = [fields for fields in stated.values() if "age_unit" in fields]
        self.states_unit = bool(with_unit)
        self.age_unit: str = with_unit[0]["age_unit"] if with_unit else DEFAULT_UNIT
        horizon: float | None = DEFAULT_HORIZON
        if self.age_unit != DEFAULT_UNIT:
            horizon = next((fields["horizon"] for fields in with_unit if "horizon" in fields), None)
        defaults = Rule(age_unit=self.age_unit, horizon=horizon)
        self.whole = defaults._replace(**stated.get(WHOLE_PART_TYPE, {}))

    @classmethod
    def load(cls, connection: Connection, part_type_id: int) -> "RuleBook":
        return cls(rules.stated(connection, part_type_id))

    def of(self, metric: str) -> Rule:
        fields = self.stated.get(metric)
        return self.whole._replace(**fields) if fields else self.whole
