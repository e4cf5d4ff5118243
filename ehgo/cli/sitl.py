"""`ehgo sitl`."""

from typing import Annotated

import typer

from ehgo.cli import live, options
from ehgo.cli.output import say
from ehgo.errors import InputError


def sitl(
    scenario: options.Scenario = "arena",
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
) -> None:
    """Fly a scenario through the real bridge, against a built-in autopilot or PX4.

    Example: ehgo sitl arena --px4 ~/PX4-Autopilot/build/px4_sitl_default --output rates
    """
    if px4 and attach is not None:
        raise InputError("--px4 starts a PX4 and --attach uses yours. Give one of them.")
    changes = live.with_output(settings, output)
    if attach is not None:  # PX4's start-up script numbers its instances so
        changes.insert(0, f"autopilot.system_id={attach + 1}")
    config = options.resolve_config(scenario, changes, seed, target, faults)

    from ehgo.live.lab import Lab
    from ehgo.live.rig import on_the_floor, px4_parameters, simulated_autopilot
    from ehgo.live.settings import bridge_settings
    from sim.devices.px4 import Px4Sitl

    config = on_the_floor(config)
    wiring = bridge_settings(config, "sitl")
    live.announce_compiling()
    with live.devices():
        if attach is None:
            device = simulated_autopilot(config, wiring, px4)
        else:
            say(f"Waiting for PX4 SITL instance {attach}. Its parameters will be changed.")
            device = Px4Sitl(
                px4_parameters(wiring), config.link.output == "motors", instance=attach
            )
        with Lab(config, wiring, device, serial=link == live.Wire.SERIAL, realtime=realtime) as lab:
            result = live.fly_in_lab(lab, out, as_json, fix=attach is not None)
    live.finish_live(result, no_report, as_json)
