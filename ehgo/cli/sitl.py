"""`ehgo sitl`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ehgo.cli import live, options
from ehgo.cli.output import finish_flight, say
from ehgo.errors import InputError

if TYPE_CHECKING:
    from ehgo.config.schema import Config


def sitl(
    scenario: options.Scenario = "lab",
    px4: live.Px4Build = None,
    attach: Annotated[
        int | None,
        typer.Option(
            metavar="INSTANCE", min=0, max=9, help="Use a PX4 SITL that you started, usually 0."
        ),
    ] = None,
    output: live.OutputChoice = None,
    link: live.WireChoice = live.Wire.UDP,
    realtime: Annotated[bool, typer.Option("--realtime", help="Pace by the clock.")] = False,
    target: options.TargetFile = None,
    faults: options.Faults = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    as_json: options.Json = False,
    params: live.OwnParameters = None,
) -> None:
    """Fly a scenario through the real bridge, against a built-in autopilot or PX4.

    Example: ehgo sitl lab --px4 ~/PX4-Autopilot/build/px4_sitl_default --output rates
    """
    if (px4 or params) and attach is not None:
        raise InputError("--px4 and --params start a PX4, and --attach uses yours. Give one kind.")
    changes = live.with_output(settings, output)
    if attach is not None:  # PX4's start-up script numbers its instances so
        changes.insert(0, f"autopilot.system_id={attach + 1}")
    config = options.resolve_config(scenario, changes, seed, target, faults)

    from bridge.checks.survey import connect
    from ehgo.live.autopilots import set_up, simulated_autopilot
    from ehgo.live.settings import bridge_settings
    from ehgo.live.simulated.lab import Lab
    from ehgo.live.simulated.rig import needs_pilot, on_the_floor
    from sim.devices.pilot import TRANSMITTER

    config, serial = on_the_floor(config), link == live.Wire.SERIAL
    if attach is not None and needs_pilot(config):
        raise InputError(
            "mission.engage_at and transmitter-lost need ehgo's own transmitter. Use --px4."
        )
    config, own = live.own_aircraft(config, params) if params else (config, None)
    live.announce_compiling()
    with live.devices():
        if attach is None:
            wiring = bridge_settings(config, "sitl")
            sticks = TRANSMITTER if needs_pilot(config) else {}
            device = simulated_autopilot(config, wiring, px4, own and set_up(wiring, own | sticks))
            with Lab(config, wiring, device, serial=serial, realtime=realtime) as lab:
                connect(lab.station)
                result = live.fly_in_lab(lab, out, as_json)
        else:
            result = _fly_attached(config, attach, serial, realtime, out, as_json)
    finish_flight(live.with_report(result, no_report), as_json)


def _fly_attached(
    config: "Config", instance: int, serial: bool, realtime: bool, out: Path | None, as_json: bool
) -> dict[str, Any]:
    """On the user's own PX4, which keeps its airframe and gets its other parameters back."""
    from bridge.checks import survey
    from ehgo.adopt import board
    from ehgo.adopt.simulated import fitted_to_device
    from ehgo.live.settings import bridge_settings
    from ehgo.live.simulated.lab import Lab
    from sim.devices.px4 import OFFBOARD_PORT, Px4Sitl

    say(f"Waiting for PX4 SITL instance {instance}.")
    system, motors = {"MAV_SYS_ID": config.autopilot.system_id}, config.link.output == "motors"
    with contextlib.closing(Px4Sitl(system, motors, instance=instance)) as device:
        config, note = fitted_to_device(config, device, "sitl")
        say(note)
        wiring = bridge_settings(config, "sitl")
        with Lab(config, wiring, device, serial=serial, realtime=realtime, borrowed=True) as lab:
            survey.connect(lab.station)
            port = f"udpin:127.0.0.1:{OFFBOARD_PORT + instance}"
            backup = board.Backup((out or Path("runs")) / "attach-undo.params", port)
            changed = board.fix(lab.station, backup, say)
            try:
                return live.fly_in_lab(lab, out, as_json)
            finally:
                back = [change._replace(new=change.old) for change in changed.taken]
                if back and not survey.set_parameters(lab.station, back):
                    say("PX4 has its old values back.")
