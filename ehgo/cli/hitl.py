"""`ehgo hitl`."""

from typing import Annotated

import typer

from ehgo.cli import live, options


def hitl(
    port: Annotated[str, typer.Argument(help="The Pixhawk's serial port, such as /dev/ttyACM0.")],
    scenario: options.Scenario = "arena",
    baud: Annotated[int, typer.Option(min=460800, help="USB ignores it.")] = 921600,
    output: live.OutputChoice = None,
    fix: live.Fix = False,
    target: options.TargetFile = None,
    faults: options.Faults = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    as_json: options.Json = False,
) -> None:
    """Fly a scenario with a Pixhawk on the bench, in PX4's HITL mode. Take the propellers off.

    Example: ehgo hitl /dev/ttyACM0 arena --output rates --fix
    """
    config = options.resolve_config(
        scenario, live.with_output(settings, output), seed, target, faults
    )

    from ehgo.live.lab import Lab
    from ehgo.live.rig import on_the_floor
    from ehgo.live.settings import bridge_settings
    from sim.devices.hitl import BenchAutopilot

    config = on_the_floor(config)
    wiring = bridge_settings(config, "hitl")
    with live.devices():
        motors = wiring.autopilot.output == "motors"
        device = BenchAutopilot(port, baud, wiring.autopilot.system_id, motors)
        live.announce_compiling()
        with Lab(config, wiring, device, realtime=True) as lab:
            result = live.fly_in_lab(lab, out, as_json, fix=fix)
    live.finish_live(result, no_report, as_json)
