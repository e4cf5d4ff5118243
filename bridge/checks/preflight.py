"""The preflight table: what is looked at, and in which order."""

from bridge.checks import arena, link
from bridge.checks.finding import Finding
from bridge.checks.pilot import Say
from bridge.checks.survey import Survey
from bridge.poses import typical
from bridge.settings import Settings
from bridge.station import Station


def findings(
    station: Station, survey: Survey, needs_target: bool, tilted: bool = False
) -> list[Finding]:
    """What a survey shows. `tilted` says that the aircraft was tilted by hand meanwhile."""
    settings, autopilot, survey.was_tilted = station.settings, station.autopilot, tilted
    found = [link.presence(station), arena.fence(settings, typical(survey.target))]
    if not settings.autopilot.simulation:
        found.append(placeholders(settings, is_rehearsal(station)))
    if autopilot.heartbeat is not None:
        found += [*link.quality(station), link.battery(station)]
        found += autopilot.findings(station, survey)
    for source in station.sources:
        found += source.findings(station, survey, needs_target)
    return found


def switches(station: Station, say: Say | None) -> list[Finding]:
    """With `say`, the pilot is asked to show that they work."""
    return station.autopilot.try_switches(station, say)


def placeholders(settings: Settings, simulated: bool) -> Finding:
    keys = settings.airframe.placeholders
    if not keys:
        return Finding("config", "ok", "no figure of the aircraft is a placeholder")
    detail = f"{', '.join(keys)}: still the placeholder of the paper's hexrotor"
    if simulated:
        return Finding("config", "warn", detail, "A real aircraft will not be armed with these.")
    fix = "Write your aircraft's, or have them estimated: ehgo init NEW.toml --from LOG --mass KG."
    return Finding("config", "fail", detail, fix)


def is_rehearsal(station: Station) -> bool:
    """The config's word is not enough: it may have been copied for a real aircraft."""
    return station.settings.autopilot.rehearsal and station.autopilot.is_simulated
