"""The parameters that the built-in autopilot has, at PX4's own defaults."""

from firmware_core.records import MAX_ROTORS
from sim.devices.base import PINS, SIMULATED_IMU

Version = tuple[int, int, int, int]  # major, minor, patch, and 255 for a release or 0 for main
USUAL_VERSION: Version = (1, 16, 0, 255)

_STOCK: dict[str, float] = {
    "CAL_GYRO0_ID": SIMULATED_IMU,
    "CA_AIRFRAME": 0,
    "CA_ROTOR_COUNT": 0,
    "CA_R_REV": 0,
    "COM_DISARM_PRFLT": 10.0,
    "COM_FAIL_ACT_T": 5.0,
    "COM_FLTT_LOW_ACT": 3,
    "COM_FLT_TIME_MAX": -1,
    "COM_KILL_DISARM": 5.0,
    "COM_LOW_BAT_ACT": 0,
    "COM_OBL_RC_ACT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_PREARM_MODE": 0,
    "COM_RCL_EXCEPT": 0,
    "COM_RC_IN_MODE": 3,
    "COM_SPOOLUP_TIME": 1.0,
    "DSHOT_MIN": 0.055,
    "EKF2_BARO_CTRL": 1,
    "EKF2_DELAY_MAX": 200.0,
    "EKF2_EVP_NOISE": 0.1,
    "EKF2_EV_CTRL": 0,
    "EKF2_EV_DELAY": 0.0,
    "EKF2_GPS_CHECK": 1023,
    "EKF2_GPS_CTRL": 7,
    "EKF2_GPS_P_NOISE": 0.5,
    "EKF2_HGT_REF": 1,
    "EKF2_MAG_TYPE": 0,
    "GF_ACTION": 2,
    "LNDMC_XY_VEL_MAX": 1.5,
    "MAV_1_CONFIG": 0,
    "MAV_1_MODE": 2,
    "MAV_1_RATE": 0,
    "MAV_FWDEXTSP": 1,
    "MAV_SYS_ID": 1,
    "MAV_TYPE": 2,
    "MPC_THR_HOVER": 0.5,
    "NAV_DLL_ACT": 0,
    "RC_MAP_FLTMODE": 0,
    "RC_MAP_KILL_SW": 0,
    "RTL_RETURN_ALT": 30.0,
    "SER_TEL2_BAUD": 921600,
    "SYS_HAS_GPS": 1,
    "SYS_HAS_MAG": 1,
    "SYS_HITL": 0,
    "THR_MDL_FAC": 0.0,
    **{f"COM_FLTMODE{slot}": -1 for slot in range(1, 7)},
    **{
        f"MC_{axis}RATE_{term}": value
        for axis, gains in (
            ("ROLL", (1.0, 0.15, 0.2, 0.003)),
            ("PITCH", (1.0, 0.15, 0.2, 0.003)),
            ("YAW", (1.0, 0.2, 0.1, 0.0)),
        )
        for term, value in zip("KPID", gains, strict=True)
    },
    **{
        f"CA_ROTOR{rotor}_{key}": value
        for rotor in range(MAX_ROTORS)
        for key, value in (("PX", 0.0), ("PY", 0.0), ("KM", 0.05))
    },
}
PINS_PER_TIMER = 4
_PIN = {"FUNC": 0, "MIN": 1000, "MAX": 2000, "DIS": 1000, "FAIL": -1}


def stock_parameters(version: Version, bank: str) -> dict[str, float]:
    """Like most boards' firmware, it has HITL's pins only if `bank` is theirs."""
    pins = {f"{bank}_{key}{n}": value for key, value in _PIN.items() for n in range(1, PINS + 1)}
    override = {"MAN_OVERRIDE_SPD": 1.0} if version >= (1, 18) else {"COM_RC_OVERRIDE": 1}
    timers = {f"{bank}_TIM{timer}": 400 for timer in range(PINS // PINS_PER_TIMER)}
    return {**_STOCK, **pins, f"{bank}_REV": 0, **timers, **override}
