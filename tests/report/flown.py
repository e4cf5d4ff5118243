"""Flights as a real lab would have them: simulated, then stripped of the truth."""

import dataclasses
import functools
import json
import re

import ehgo
from ehgo.analysis.known import Known

HOVER = {"mission.land": False, "mission.follow": "nothing", "mission.duration": 12}


@functools.cache
def _simulated(scenario, settings):
    return ehgo.simulate(ehgo.load_config(scenario, json.loads(settings)))


def simulated(scenario="lab", settings=None):
    return _simulated(scenario, json.dumps(settings or {}))


def real(scenario="lab", settings=None):
    """A log to alter at will."""
    log = simulated(scenario, settings).log
    rows = {"inputs": log.inputs.copy(), "outputs": log.outputs.copy()}
    return dataclasses.replace(log, source="fly", truth=None, **rows)


def known(scenario="lab", settings=None):
    return Known(real(scenario, settings))


def embedded(path, attribute):
    """The data in a report: `class="figure"` or `id="scene"`."""
    pattern = f'<script {attribute} type="application/json">(.*?)</script>'
    return [json.loads(text) for text in re.findall(pattern, path.read_text("utf-8"))]
