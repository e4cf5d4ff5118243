"""Every finding on one of our flights, causes before their effects."""

import numpy as np

from ehgo.analysis.checks import delay, effort, mission
from ehgo.analysis.checks.offsets import offsets
from ehgo.analysis.checks.oscillation import oscillation
from ehgo.analysis.checks.sources import sources
from ehgo.analysis.checks.vibration import vibration
from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known


@np.errstate(all="ignore")  # a log holds whatever the sensors sent
def flight_findings(known: Known) -> list[Finding]:
    found = [
        *mission.silences(known),
        *mission.departures(known),
        *delay.delays(known),
        *offsets(known),
        *sources(known),
        vibration(known),
        effort.lift(known),
        effort.imbalance(known),
        effort.wind(known),
        oscillation(known),
        effort.saturation(known),
        mission.go_arounds(known),
    ]
    return [finding for finding in found if finding]
