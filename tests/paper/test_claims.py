"""The verdicts with the paper's gains, and that a verdict follows the evidence."""

import numpy as np
import pytest

import ehgo
from ehgo.paper import estimates, flying, theory
from ehgo.paper.estimates import UNBOUNDED


def test_the_verdicts_with_the_papers_gains(ehgo_inline):
    done = ehgo_inline("paper", "--json", "--no-report")
    claims = {claim["name"]: claim for claim in done.json["claims"]}
    assert done.returncode == 0
    assert done.json["report"] is None
    assert {name: claim["verdict"] for name, claim in claims.items()} == {
        "landing": "held",
        "disturbance_estimates": "partly held",
        "rotor_model": "held",
        "time_constant": "held",
        "shrinking_error": "held",
        "peaking": "held",
        "battery_sag": "held",
        "lyapunov_matrices": "held",
        "domain_of_operation": "held",
        "attitude_reference": "did not hold",
        "noise_tolerance": "partly held",
    }
    figures = {name: claim["figures"] for name, claim in claims.items()}
    assert np.allclose(figures["lyapunov_matrices"]["rotational"], [[1.7, 0.1], [0.1, 0.3]])
    assert figures["shrinking_error"]["order"] == pytest.approx(1.0, abs=0.2)
    assert figures["attitude_reference"]["corrected_miss_mps2"] < 1e-12
    # Seven and a half percent of the thrust is gone after 30 s.
    assert figures["battery_sag"]["true_mps2"] == pytest.approx(9.81 * 0.075 / 0.925, rel=0.1)


@pytest.mark.parametrize(
    ("test", "overrides", "verdict"),
    [
        (flying.landing, {"sensors.position_noise": 0.002}, "did not hold"),
        (flying.rotor_model, {"vehicle.rotor_time_constant": 0.002}, "did not hold"),
        (estimates.disturbance_estimates, {"sensors.position_noise": 1e-7}, "held"),
        (estimates.battery_sag, {"plant.thrust_scale": 0.2}, "did not hold"),
        (estimates.peaking, UNBOUNDED, "partly held"),
    ],
)
def test_other_evidence_gives_another_verdict(test, overrides, verdict):
    assert test(ehgo.load_config("paper", overrides)).verdict == verdict


def test_a_wrong_lyapunov_matrix_would_be_noticed(monkeypatch):
    config = ehgo.load_config("paper", {"paper.beta": (40.0, 9.0), "paper.gamma": (0.5, 3.0)})
    claims = (theory.lyapunov_matrices, theory.domain_of_operation)
    assert [claim(config).verdict for claim in claims] == ["held", "held"]
    monkeypatch.setattr(theory, "printed_matrix", lambda gains: np.eye(2))
    assert "held" not in [claim(config).verdict for claim in claims]


def test_an_aircraft_that_cannot_fly_still_gets_a_report(ehgo_inline):
    done = ehgo_inline("paper", "--set", "plant.thrust_scale=0.1", "--json")
    flown = [claim["verdict"] for claim in done.json["claims"][:5]]
    assert flown == ["did not hold"] * 5


def test_another_law_is_refused(ehgo_inline):
    done = ehgo_inline("paper", "--set", "tuning=default")
    assert done.returncode == 2
    assert "tuning.law" in done.stderr
