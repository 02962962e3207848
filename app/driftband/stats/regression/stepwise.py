"""Stepwise selection by partial F tests, with every test of every step kept."""

import math
from dataclasses import dataclass
from typing import Literal

from driftband.errors import InvalidInput, Notice
from driftband.stats.regression.candidates import Candidates, Subset
from driftband.stats.regression.significance import Variation, f_test

DEFAULT_ALPHA = 0.15
STEPS_PER_CANDIDATE = 3


@dataclass(frozen=True)
class Trial:
    """The partial F test of a term that might enter or leave."""

    term: str
    position: int
    df: int
    f_statistic: float | None
    """None where the model with the term fits exactly."""
    p_value: float


@dataclass(frozen=True)
class Step:
    action: Literal["add", "remove"]
    term: str
    f_statistic: float | None
    p_value: float
    model: Subset
    """After the step."""
    considered: list[Trial]


@dataclass(frozen=True)
class Stepwise:
    steps: list[Step]
    selected: Subset
    left_out: list[Trial]
    """The tests for entry to the selected model."""
    warnings: list[Notice]


def select_stepwise(
    candidates: Candidates, alpha_enter: float = DEFAULT_ALPHA, alpha_remove: float | None = None
) -> Stepwise:
    if alpha_remove is None:
        alpha_remove = max(alpha_enter, DEFAULT_ALPHA)
    if alpha_enter > alpha_remove:
        raise InvalidInput(
            f"alpha_enter is {alpha_enter:g}; it must not exceed alpha_remove, {alpha_remove:g}, "
            "or a term could enter and leave for ever.",
            field="alpha_enter",
        )
    chosen = candidates.forced
    visited = {chosen}
    steps: list[Step] = []
    warnings = candidates.warnings
    while True:
        action: Literal["add", "remove"]
        staying = _trials(candidates, chosen, candidates.removable(chosen))
        entering = _trials(candidates, chosen, candidates.addable(chosen))
        if staying and staying[-1].p_value > alpha_remove:
            action, trial, considered = "remove", staying[-1], staying
        elif entering and entering[0].p_value <= alpha_enter:
            action, trial, considered = "add", entering[0], entering
        else:
            break
        following = chosen ^ {trial.position}
        if following in visited or len(steps) >= STEPS_PER_CANDIDATE * len(candidates):
            message = (
                f"Terms kept entering and leaving, so the search stopped before it would {action} "
                f"{trial.term!r}. Raise alpha_remove, or use best subsets."
            )
            warnings.append(Notice("stepwise_unsettled", message))
            break
        chosen = following
        visited.add(chosen)
        model = candidates.describe(chosen)
        steps.append(Step(action, trial.term, trial.f_statistic, trial.p_value, model, considered))
    if not chosen:
        message = f"No regressor is significant at alpha_enter = {alpha_enter:g}."
        warnings.append(Notice("nothing_selected", message))
    return Stepwise(steps, candidates.describe(chosen), entering, warnings)


def _trials(candidates: Candidates, chosen: frozenset[int], positions: list[int]) -> list[Trial]:
    """Test each term against the chosen others; the most significant first."""
    current = candidates.error_ss(chosen)
    trials = []
    for position in positions:
        with_term, without_term = sorted([current, candidates.error_ss(chosen ^ {position})])
        added = Variation(candidates.size([position]), without_term - with_term)
        error_df = candidates.full.total_df - candidates.size(chosen | {position})
        statistic, p_value = f_test(added, Variation(error_df, with_term))
        if p_value is None:
            p_value = 0.0 if without_term > 0 else 1.0
        name = candidates.blocks[position].term.name
        trials.append(Trial(name, position, added.df, statistic, p_value))
    # Strong terms' p-values all underflow to 0; F still tells them apart.
    return sorted(
        trials,
        key=lambda trial: (
            trial.p_value,
            -math.inf if trial.f_statistic is None else -trial.f_statistic,
        ),
    )
