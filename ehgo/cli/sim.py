"""`ehgo sim`."""

from ehgo.cli import options
from ehgo.cli.output import analysed, announce_compiling, finish_flight, say, write_report


def sim(
    scenario: options.Scenario = "landing",
    target: options.TargetFile = None,
    faults: options.Faults = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    as_json: options.Json = False,
) -> None:
    """Fly a scenario in the compiled simulator.

    Example: ehgo sim arena --set vehicle.mass=2.0 --fault target-lost@9+2
    """
    config = options.resolve_config(scenario, settings, seed, target, faults)

    from ehgo.analysis.run import analyse_log
    from ehgo.config.schema import parse_fault
    from ehgo.logs.writer import write_log
    from ehgo.recorded_pad import about_flight
    from ehgo.runs import new_run_folder
    from ehgo.simulation import simulate
    from sim.loop import fly

    folder = new_run_folder(out, config.name)
    announce_compiling(fly)
    flight = simulate(config)
    for fault in config.faults:
        if parse_fault(fault)[1] >= (ended := flight.log.end) > 0:
            say(f"The fault {fault} never began: the flight ended at {ended:.2f} s.")
    result = about_flight(config, flight.score.as_json())
    analysis = analysed(lambda: analyse_log(flight.log, result))
    result |= analysis.as_json()
    log, report = folder / "flight.ulg", None
    write_log(log, flight.log, result)
    if not no_report:
        from ehgo.report.flight import write_flight_report

        report = write_report(folder, write_flight_report, flight.log, result, analysis)
    finish_flight({**result, "log": log, "report": report}, as_json)
