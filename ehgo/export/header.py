"""`ehgo.h`, written from the core's own records so that it cannot drift from them."""

from ehgo import __version__
from ehgo.config.build import core_params
from ehgo.config.schema import Config
from ehgo.export import c_source, library
from firmware_core.records import (
    DT,
    INPUTS,
    MAX_ROTORS,
    OUTPUTS,
    STATE,
    Cause,
    Command,
    FlownBy,
    Phase,
    Reason,
    Record,
    new,
)

_RECORDS = {
    "ehgo_inputs": INPUTS,
    "ehgo_outputs": OUTPUTS,
    "ehgo_config": library.STAMPED_PARAMS,
    "ehgo_state": STATE,
}
_TEXT = """\
/* The flight core of ehgo {release}. Written by `ehgo export`: do not edit.
 *
 * Link with libehgo.a and the C maths library. It uses no heap, no I/O and no global state.
 * Units are SI. The world frame is north, east, down (NED), the body frame is forward, right,
 * down (FRD), and quaternions are w, x, y, z from body to world.
 */
#ifndef EHGO_H
#define EHGO_H

#include <assert.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {{
#endif

#define EHGO_BUILD {build:#010x}u  /* fingerprint of the core's source */
#define EHGO_DT {dt}  /* s, one tick */
#define EHGO_MAX_ROTORS {most_rotors}
#define EHGO_ROTORS {rotors}
#define EHGO_PLACEHOLDERS {placeholders}

{enums}
{structs}
enum ehgo_result {{
    EHGO_DONE = {done},
    EHGO_WRONG_BUILD = {wrong_build},  /* the config was made for another build; nothing changed */
    EHGO_FAILED = {failed},  /* a fault in the core; do not use the outputs */
}};

/* Advance one tick. Zero `state` before the first, and leave it alone after that.
 * Set each `has_` flag of `inputs` only on the tick that brings a new sample.
 * Returns an ehgo_result. */
int {function}(const ehgo_config *config, ehgo_state *state, const ehgo_inputs *inputs,
              ehgo_outputs *outputs);

static const ehgo_config EHGO_CONFIG = {config};

#ifdef __cplusplus
}}
#endif
#endif
"""


def stamped(params: Record) -> Record:
    """As the library takes them."""
    config = new(library.STAMPED_PARAMS)
    config["build"], config["core"] = library.build_number(), params
    return config


def header(config: Config) -> str:
    keys = config.vehicle.placeholders
    warning = f"1  /* NOT FOR FLIGHT. Nobody has filled in {', '.join(keys)}. */"
    return _TEXT.format(
        release=__version__,
        build=library.build_number(),
        dt=DT,
        most_rotors=MAX_ROTORS,
        rotors=len(config.vehicle.rotors),
        placeholders=warning if keys else 0,
        enums="\n".join(map(c_source.enum, (Command, Phase, Reason, Cause, FlownBy))),
        structs=c_source.structs(_RECORDS),
        function=library.FUNCTION,
        done=library.DONE,
        wrong_build=library.WRONG_BUILD,
        failed=library.FAILED,
        config=c_source.initialiser(stamped(core_params(config))),
    )
