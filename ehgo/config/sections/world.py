"""Config sections for the world that the aircraft flies in, and how it is sensed."""

from typing import Literal

from ehgo.config.base import Section, key
from ehgo.config.sections.outdoors import Point


class Plant(Section):
    """The simulated truth. It follows `vehicle` unless set, and the controller never sees it."""

    mass: float | None = key(None, "kg", "True mass.", gt=0, le=1e4)
    inertia_scale: float = key(1.0, "", "True over believed inertia.", ge=0.1, le=10)
    thrust_scale: float = key(1.0, "", "True over believed thrust.", gt=0, le=10)
    rotor_time_constant: float | None = key(None, "s", "True rotor lag.", ge=1e-4, le=2)
    extra_command_delay: float = key(0.0, "s", "Delay beyond `link.command_delay`.", ge=0, le=0.2)
    extra_position_delay: float = key(0.0, "s", "Beyond `sensors.position_delay`.", ge=0, le=0.1)
    extra_attitude_delay: float = key(0.0, "s", "Beyond `sensors.attitude_delay`.", ge=0, le=0.1)
    drag_scale: float = key(1.0, "", "1 is 15 N at 12 m/s on 1.8 kg, scaled by size.", ge=0, le=10)
    ground_effect: bool = key(True, "", "About 8% more thrust at touchdown.")
    edge_effect: bool = key(
        False, "", "Each rotor feels the surface under itself, so a deck's edge tips the aircraft."
    )
    torque_turbulence: float = key(
        0.0, "rad/s²", "Unexplained roll and pitch acceleration at 2 to 8 Hz, RMS.", ge=0, le=20
    )
    thrust_turbulence: float = key(0.0, "m/s²", "The same along the thrust.", ge=0, le=5)
    motor_spread: float = key(
        0.0,
        "",
        "Each motor's thrust is off by up to this share, drawn from the seed.",
        ge=0,
        le=0.5,
    )
    mass_offset: float = key(
        0.0, "", "The centre of mass is off centre by this share of the arm.", ge=0, le=0.3
    )
    rotor_slowing: float = key(
        1.0, "", "A rotor's lag when slowing, over that when speeding up.", ge=0.2, le=10
    )
    rate_loop_scale: float | None = key(
        None, "", "The autopilot's true rate gains over those in `link`.", ge=0.1, le=10
    )
    leg_spring: float = key(
        50.0, "rad/s", "Frequency at which the aircraft bounces on its legs.", ge=20, le=400
    )
    leg_damping: float = key(0.7, "", "Their damping ratio; below 0.5 it bounces.", ge=0.1, le=1)
    friction: float = key(0.8, "", "Between the feet and a surface.", ge=0, le=5)
    battery_life: float | None = key(None, "s", "Flight time; unset for no drain.", gt=0)
    battery_sag: float = key(0.3, "", "Share of thrust lost when empty.", ge=0, le=0.9)
    paper_disturbance: float = key(
        0.0, "", "Scale of the paper's sinusoidal disturbances.", ge=0, le=10
    )
    pilot_climb: float = key(
        0.6,
        "m/s",
        "How fast another pilot climbs and sinks, before `mission.engage_at`.",
        gt=0,
        le=5,
    )
    start: Point = key((0.0, 0.0, 0.0), "m", "Where the feet start, NED. z = 0 is the floor.")
    start_heading: float = key(0.0, "deg", "Clockwise from north.")


class Sensors(Section):
    """Delays are declared to the controller. The rest is for simulation."""

    position_noise: float = key(0.0005, "m", "Standard deviation, aircraft and target.", ge=0, le=1)
    attitude_noise: float = key(0.002, "rad", "Standard deviation.", ge=0, le=1)
    position_delay: float = key(0.02, "s", "From exposure to arrival.", ge=0, le=0.15)
    attitude_delay: float = key(0.0, "s", "From the autopilot's estimate to arrival.", ge=0, le=0.1)
    imu: bool = key(True, "", "Whether the controller is given the gyro and the accelerometer.")
    deck_attitude: bool = key(
        False, "", "Whether the deck turns to point along its path, and the cameras say so."
    )
    gap_rate: float = key(
        0.0, "1/min", "Gaps of 50 ms or more, after which frames arrive in a bunch.", ge=0, le=1000
    )
    gap_longest: float = key(0.15, "s", "The longest of them. Most are short.", ge=0.06, le=10)
    occlusion: float = key(0.0, "", "Share of frames that lack the aircraft.", ge=0, le=0.5)
    flip_rate: float = key(
        0.0, "1/min", "Poses turned by 130 to 180° and shifted by 4 cm, for a moment.", ge=0, le=600
    )
    clock_drift: float = key(
        0.0, "", "Share by which the cameras' clock runs fast.", ge=-0.05, le=0.05
    )
    attitude_offset: float = key(
        0.0, "deg", "Of the autopilot's attitude from the cameras'.", ge=0, le=15
    )
    attitude_wander: float = key(
        0.0, "deg", "RMS change of that offset, over seconds.", ge=0, le=15
    )
    gyro_vibration: float = key(0.0, "rad/s", "RMS on each axis at 100 Hz, in hover.", ge=0, le=1)
    accel_vibration: float = key(0.0, "m/s²", "The same for the accelerometer.", ge=0, le=20)
    accel_floor: float = key(
        0.4,
        "m/s²",
        "The part of `accel_vibration` that is white, and adds up to drift. The rest is fast.",
        ge=0,
        le=20,
    )
    compass_error: float = key(
        0.0, "deg", "By which the aircraft's heading is off outdoors, either way.", ge=0, le=45
    )
    baro_drift: float = key(
        0.0, "m", "By which the barometer drifts in 10 s, RMS; 0 for no barometer.", ge=0, le=5
    )
    accel_bias: float = key(0.0, "m/s²", "The accelerometer's constant error.", ge=0, le=3)
    pad_height_error: float = key(
        0.0, "m", "By which the pad is reported higher than it is.", ge=-0.5, le=0.5
    )


class Target(Section):
    """The vehicle to land on. The controller is told `pad_radius`; the rest is for simulation."""

    pad_radius: float = key(0.3, "m", "Of the circle that the feet must land in.", ge=0.03, le=50)
    kind: Literal["paper", "robot", "truck", "boat", "rover", "still", "none"] = key(
        "paper", "", "Its motion."
    )
    speed: float = key(0.5, "m/s", "Of a robot, truck, boat or rover.", ge=0.01, le=30)
    acceleration: float = key(2.0, "m/s²", "Of a robot that turns or stops.", ge=0.1, le=1000)
    height: float = key(0.2, "m", "Of the pad above the floor.", ge=0, le=50)
    heave: float = key(0.3, "m", "A boat's amplitude.", ge=0, le=5)
    roll: float = key(0.0, "deg", "A boat's amplitude. It pitches by 0.4 of that.", ge=0, le=25)
    sea: Literal["regular", "irregular"] = key(
        "regular", "", "One wave of 4 s, or a spectrum with `heave`'s and `roll`'s energy."
    )
    swell_period: float = key(6.0, "s", "Of an irregular sea's long waves.", ge=2, le=30)
    chop: float = key(0.0, "m", "RMS heave that its short waves, of about 2 s, add.", ge=0, le=1)
    pad_offset: Point = key(
        (0.0, 0.0, 0.0),
        "m",
        "In an irregular sea, from the point that the boat turns about to the pad: forward, "
        "right, down.",
    )
    deck_radius: float = key(0.5, "m", "Of the surface that carries the pad, if larger.", ge=0)
    slope: float = key(0.0, "deg", "By which the deck rises toward its front.", ge=-20, le=20)
    file: str | None = key(None, "", "A recording to follow instead, as `--target` sets.")
    start: float = key(0.0, "s", "How far into it the flight begins.", ge=0)
    object: str | None = key(None, "", "Which object or topic in it, if it has several.")
    units: Literal["m", "mm", "cm", "ft", "in"] | None = key(
        None, "", "Its units, if it does not say."
    )
    frame: Literal["ned", "z-up", "y-up", "y-down"] | None = key(
        None, "", "Its axes, if it does not say."
    )
    columns: tuple[str, ...] = key((), "", "`ROLE=HEADING`, as `--column` adds.", max_length=32)
    rate: float | None = key(
        None, "Hz", "Its rows a second, if they have no time.", ge=0.01, le=1e4
    )


class Wind(Section):
    """The simulated air."""

    speed: float = key(0.0, "m/s", "Mean speed.", ge=0, le=40)
    direction: float = key(0.0, "deg", "Where it blows from, clockwise from north.")
    turbulence: float = key(0.1, "", "Standard deviation over mean speed.", ge=0, le=1)
    gust: float = key(0.0, "m/s", "Standard deviation whatever the mean.", ge=0, le=10)
    wake: float = key(
        0.0,
        "",
        "Share of a headwind that a cab or a wheelhouse takes away, and stirs, close to the deck.",
        ge=0,
        le=0.9,
    )
