"""What to fit, as structured data: a response, terms, categories and weights."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from driftband.stats.regression.transforms import ResponseTransform, Transform


@dataclass(frozen=True)
class Factor:
    """A column, transformed and then raised to a power."""

    column: str
    transform: Transform | None = None
    power: float = 1.0

    @property
    def name(self) -> str:
        name = f"{self.transform}({self.column})" if self.transform else self.column
        return name if self.power == 1 else f"{name}^{self.power:.15g}"


@dataclass(frozen=True)
class Term:
    """One regressor: a factor, or the product of several."""

    factors: tuple[Factor, ...]

    @property
    def name(self) -> str:
        return ":".join(factor.name for factor in self.factors)

    @property
    def key(self) -> frozenset[Factor]:
        """Equal for a:b and b:a."""
        return frozenset(self.factors)

    def is_part_of(self, other: "Term") -> bool:
        """True for x in x:z, and for x in x²."""
        ours, theirs = self._powers(), other._powers()
        return ours != theirs and all(
            base in theirs and (power == theirs[base] or 1 <= power < theirs[base])
            for base, power in ours.items()
        )

    def _powers(self) -> dict[Factor, float]:
        powers: dict[Factor, float] = {}
        for factor in self.factors:
            base = Factor(factor.column, factor.transform)
            powers[base] = powers.get(base, 0) + factor.power
        return powers


@dataclass(frozen=True)
class Model:
    response: str
    terms: tuple[Term, ...]
    response_transform: ResponseTransform | None = None
    intercept: bool = True
    weights: str | None = None
    """A column whose values are inversely proportional to the rows' error variances."""
    categories: Mapping[str, str | None] = field(default_factory=dict)
    """The category columns, each with its reference level, or None for the first in order."""

    @property
    def response_factor(self) -> Factor:
        return Factor(self.response, self.response_transform)


def term(*factors: str | Factor) -> Term:
    """A term from column names or factors: `term("age")`, `term("age", "lot")`."""
    return Term(tuple(Factor(part) if isinstance(part, str) else part for part in factors))
