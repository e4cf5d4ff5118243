"""All the claims, and the report on them."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ehgo.config.load import to_toml
from ehgo.config.schema import Config
from ehgo.paper import estimates, flying, theory
from ehgo.paper.claim import FAILED, HELD, PARTLY, Claim
from ehgo.report.page import Page

TESTS = (
    flying.landing,
    estimates.disturbance_estimates,
    flying.rotor_model,
    flying.time_constant,
    estimates.shrinking_error,
    estimates.peaking,
    estimates.battery_sag,
    theory.lyapunov_matrices,
    theory.domain_of_operation,
    theory.attitude_reference,
    flying.noise_tolerance,
)


def tally(claims: Sequence[Claim]) -> str:
    counts = Counter(claim.verdict for claim in claims)
    return ", ".join(f"{counts[name]} {name}" for name in (HELD, PARTLY, FAILED) if counts[name])


def write_paper_report(path: Path, config: Config, claims: Sequence[Claim]) -> None:
    page = Page(
        "ehgo paper",
        "Boss and Srivastava, A High-Gain Observer Approach to Robust Trajectory Estimation and "
        "Tracking for a Multi-rotor UAV. All is simulated or computed: nothing here tests the "
        "paper's hardware results.",
        link_times=False,
    )
    mostly = 2 * sum(claim.verdict == HELD for claim in claims) > len(claims)
    page.verdict(f"{len(claims)} claims", tally(claims), mostly)
    page.table(("Verdict", "Claim"), [(claim.verdict, claim.statement) for claim in claims])
    for claim in claims:
        page.heading(claim.statement, claim.test)
        page.finding(claim.verdict.capitalize(), claim.finding, claim.verdict == HELD)
        claim.draw(page)
    page.listing("The resolved config", to_toml(config))
    page.write(path)
