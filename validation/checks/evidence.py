"""Running every check."""

from collections.abc import Callable
from dataclasses import dataclass

from validation.checks import accuracy, orders
from validation.checks.check import Check, largest
from validation.checks.forward import forward_checks
from validation.checks.orders import Study
from validation.checks.sabr import sabr_calls
from validation.papers import calls, resets
from validation.papers.printed import Solver, Table


@dataclass(frozen=True, slots=True)
class Evidence:
    sections: dict[str, list[Check]]
    studies: list[Study]
    tables: list[Table]

    @property
    def checks(self) -> list[Check]:
        return [check for section in self.sections.values() for check in section]

    @property
    def misses(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    @property
    def verdict(self) -> str:
        if self.misses:
            return f"Missed {len(self.misses)} of {len(self.checks)} checks."
        return f"All {len(self.checks)} checks pass."


def gather_evidence(
    solver: Solver, reset_studies: resets.ResetStudies, progress: Callable[[float], None] = lambda share: None
) -> Evidence:
    """`solver` gives every price that is judged. `progress` is told the share done, from 0 to 1."""
    samples = list(accuracy.against_exact_answers(solver))
    exact = [sample.check for sample in samples]
    exact += [accuracy.americans(solver), accuracy.heston_americans(solver)]
    exact += [accuracy.continuous_asians(solver), accuracy.published_lookbacks(solver)]
    exact += [accuracy.coverage(samples), *accuracy.greeks(solver)]
    exact += sabr_calls(solver)
    progress(0.25)
    crosswise = [accuracy.between_solvers(solver), accuracy.two_factor_exercise(solver)]
    crosswise.append(accuracy.jump_exercise_and_barriers(solver))
    crosswise += accuracy.against_simulation(solver)
    progress(0.5)
    studies = list(orders.studies())
    progress(0.75)
    tables = paper_tables(solver, reset_studies)
    progress(1.0)
    sections = {
        "Against exact answers": exact,
        "Against the other solver and Monte Carlo": crosswise,
        "The forward equation": forward_checks(),
        "Observed orders under OU noise": [study.check for study in studies],
        "The papers' tables": [
            largest(claim.name, "difference", claim.found - claim.expected, claim.limit)
            for table in tables
            for claim in table.claims
        ],
    }
    return Evidence(sections, studies, tables)


def paper_tables(solver: Solver, reset_studies: resets.ResetStudies) -> list[Table]:
    of_prices = (
        calls.moving_average_calls,
        calls.position_process_calls,
        calls.overpricing,
        calls.risk,
        resets.ladders,
    )
    of_studies = resets.delta_gaps, resets.best_reset_dates
    return [*(table(solver) for table in of_prices), *(table(reset_studies) for table in of_studies)]
