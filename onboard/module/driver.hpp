// Steps the core, and decides whether it may have the motors. Nothing here knows of PX4.
#pragma once

#include <string.h>

#include "ehgo_link.h"

namespace ehgo {

using Time = uint64_t;  // us on PX4's clock
constexpr Time TICK = 10000;

struct Vehicle {
    bool armed;
    bool killed;  // the kill switch or flight termination holds the motors off
    bool ours;    // in Offboard, with PX4's own controllers and allocator out of the way
};

struct Sensed {
    Time attitude_time;  // 0 if there is no new sample
    float attitude[4];
    int imu_samples;
    float gyro_sum[3], accel_sum[3];
    bool has_baro;
    float baro;  // m, up
};

struct Demand {
    enum Kind { NOTHING, OFFER, IDLE, FLY, STOP, HAND_OVER };  // OFFER is made in the air
    Kind kind;
    Time time;
    float motors[EHGO_MAX_ROTORS];  // PX4's normalised thrust, by its motor numbers; NaN is off
};

// How PX4 is set up, as read from its parameters.
struct Outputs {
    int motor[EHGO_MAX_ROTORS];  // of each rotor, from 0; negative if its pin is no Motor
    float model_factor;          // THR_MDL_FAC
};

class Driver {
public:
    Driver(const ehgo_config &config, const ehgo_wiring &wiring)
        : _config(config), _wiring(wiring) {
        _report.build = wiring.build;
        _report.config = wiring.config;
    }

    const ehgo_report &report() const { return _report; }
    bool is_in_session() const { return _report.session != 0; }
    Time next_tick() const { return _next_tick; }

    // A packet waits for a tick. While it flies, only the flight's own bridge is heard.
    void hear(const ehgo_packet &packet, Time arrival, const Outputs &outputs) {
        const bool is_engaged = _report.standing == EHGO_STANDING_ENGAGED;
        if (packet.session != _report.session) {
            if (is_engaged || packet.session == 0) return;
            begin(packet.session);
        }
        if (!is_engaged) _outputs = outputs;
        if (_waiting == MOST_WAITING) take_packet();
        _queue[_waiting++] = packet;
        _heard_at = arrival;
    }

    // Call at or after next_tick(). `overruled` says that the watchdog has stepped in.
    Demand tick(Time now, const Sensed &sensed, Vehicle vehicle, bool overruled) {
        const Time missed = _next_tick ? (now - _next_tick) / TICK : 0;
        const Time due = _next_tick ? _next_tick + missed * TICK : now;
        _next_tick = due + TICK - (_waiting ? correction(due) : 0);
        _has_packet = _waiting > 0;
        if (_has_packet) take_packet();
        // Of packets that came in a bunch, one is passed over only if the next has all that it has.
        while (_waiting && !(_packet.present & ~_queue[0].present & EHGO_SAMPLES)) take_packet();
        if (is_in_session()) {
            const bool was_engaged = _report.standing == EHGO_STANDING_ENGAGED;
            _is_heard = now < _heard_at + (is_waiting() ? GROUND_SILENCE : EHGO_SILENCE_US);
            _report.standing = standing_before_step(vehicle, overruled);
            const bool takes_over = !was_engaged && _report.standing == EHGO_STANDING_ENGAGED
                                    && (_packet.present & EHGO_OFFER_ALOFT);
            _is_aloft = vehicle.armed && (_is_aloft || takes_over);
            step(gather(due, missed, sensed, vehicle, takes_over));
            if (!vehicle.armed && now > _heard_at + SESSION_LIFE) begin(0);
        }
        return demand(now);
    }

private:
    static constexpr Time GROUND_SILENCE = 300000;
    static constexpr int MOST_WAITING = 4;
    static constexpr Time SESSION_LIFE = 10000000;
    static constexpr Time MOST_MISSED = 5;  // bounds a step's work; the watchdog acts sooner
    static constexpr int64_t MOST_CORRECTION = 50;  // us in a tick

    void begin(uint8_t session) {
        memset(&_state, 0, sizeof _state);
        memset(&_inputs, 0, sizeof _inputs);
        memset(&_report, 0, sizeof _report);
        _report.build = _wiring.build;
        _report.config = _wiring.config;
        _report.session = session;
        _waiting = 0;
        _is_aloft = false;
    }

    void take_packet() {
        _packet = _queue[0];
        memmove(&_queue[0], &_queue[1], sizeof _packet * (size_t)--_waiting);
    }

    // Ticks drift until they fall just after the packets. Then poses are fresh, and none is lost.
    int64_t correction(Time due) const {
        const int64_t waited = (int64_t)(due - _heard_at) - EHGO_LEAD_US;
        const int64_t early = waited > (int64_t)TICK / 2 ? waited - (int64_t)TICK : waited;
        const int64_t share = early / 8;
        return share > MOST_CORRECTION ? MOST_CORRECTION
             : share < -MOST_CORRECTION ? -MOST_CORRECTION : share;
    }

    // It engages only if PX4 arms in Offboard, or enters it, while the bridge is asking for that.
    uint8_t standing_before_step(Vehicle vehicle, bool overruled) const {
        const uint8_t standing = _report.standing;
        if (standing == EHGO_STANDING_ENGAGED) {
            if (!vehicle.armed) return EHGO_STANDING_DISARMED;
            if (vehicle.killed) return EHGO_STANDING_KILL_SWITCH;
            if (overruled) return EHGO_STANDING_STALLED;
            if (!vehicle.ours) return EHGO_STANDING_MODE_CHANGED;
            if (_is_heard) return standing;
            if (is_waiting()) return EHGO_STANDING_ABANDONED;
            // Indoors the core has lost its position with the bridge, and has a failsafe for that.
            return _wiring.outdoors ? (uint8_t)EHGO_STANDING_ALONE : standing;
        }
        if (standing == EHGO_STANDING_OFFERING && vehicle.armed && vehicle.ours) {
            return EHGO_STANDING_ENGAGED;
        }
        const bool is_ready = _report.phase == EHGO_PHASE_HANDOVER && !_result.hindrance;
        const bool offers = vehicle.armed
            ? !vehicle.ours && is_ready && (_packet.present & EHGO_OFFER_ALOFT)
            : (_packet.present & EHGO_OFFER) != 0;
        if (standing == EHGO_STANDING_FINISHED) {
            if (vehicle.armed || _report.phase != EHGO_PHASE_LANDED) return standing;
        } else if (standing > EHGO_STANDING_FINISHED) {
            if (standing == EHGO_STANDING_STALLED) return standing;
            if (standing == EHGO_STANDING_FAULT) return standing;
            if (!(vehicle.armed && offers && _is_heard)) return standing;
        }
        if (!offers || !_is_heard) return EHGO_STANDING_STANDBY;
        return has_motors() ? EHGO_STANDING_OFFERING : EHGO_STANDING_NO_MOTORS;
    }

    unsigned flown_by(Vehicle vehicle) const {
        if (_report.standing == EHGO_STANDING_ENGAGED) return EHGO_FLOWNBY_EHGO;
        const bool is_flown = _is_aloft || (_packet.present & EHGO_OTHER_FLIES);
        if (!vehicle.armed || vehicle.killed || !is_flown) return EHGO_FLOWNBY_NOBODY;
        return EHGO_FLOWNBY_OTHER;
    }

    bool has_motors() const {
        unsigned seen = 0;
        for (int rotor = 0; rotor < rotors(); rotor++) {
            const int motor = _outputs.motor[rotor];
            if (motor < 0 || motor >= EHGO_MAX_ROTORS || (seen & 1u << motor)) return false;
            seen |= 1u << motor;
        }
        return true;
    }

    // All that this tick adds to the inputs, in the form in which the bridge is told of it.
    ehgo_used gather(Time due, Time missed, const Sensed &sensed, Vehicle vehicle, bool engages) {
        ehgo_used used = _report.used[0];
        used.sources = 0;
        used.command = EHGO_COMMAND_NONE;
        used.missed_ticks = (uint8_t)(missed < MOST_MISSED ? missed : MOST_MISSED);
        if (sensed.attitude_time) {
            used.sources |= EHGO_FROM_ATTITUDE;
            used.attitude_age = age((int64_t)(due - sensed.attitude_time));
            memcpy(used.attitude, sensed.attitude, sizeof used.attitude);
        }
        for (int axis = 0; sensed.imu_samples && axis < 3; axis++) {
            used.sources |= EHGO_FROM_IMU;
            used.gyro[axis] = sensed.gyro_sum[axis] / (float)sensed.imu_samples;
            used.accel[axis] = sensed.accel_sum[axis] / (float)sensed.imu_samples;
        }
        if (_has_packet) {
            used.sources |= EHGO_FROM_PACKET;
            used.packet_age = age((int32_t)((uint32_t)due - _packet.stamp));
            used.sequence = _packet.sequence;
            if (_packet.order != _report.order) used.command = _packet.command;
            _report.order = _packet.order;
        }
        if (sensed.has_baro) {
            used.sources |= EHGO_FROM_BARO;
            used.baro = sensed.baro;
        }
        used.sources |= (uint8_t)(flown_by(vehicle) << EHGO_FLOWN_BY_SHIFT);
        if (used.command == EHGO_COMMAND_KILL) return used;
        // It does not wait to be told: the motors are nobody's until the core has them.
        if (engages) used.command = EHGO_COMMAND_ENGAGE;
        if (_report.standing != EHGO_STANDING_ENGAGED) used.command = EHGO_COMMAND_NONE;
        return used;
    }

    static uint16_t age(int64_t micros) {
        const int64_t units = micros / EHGO_TIME_UNIT_US;
        return (uint16_t)(units < 0 ? 0 : units > UINT16_MAX ? UINT16_MAX : units);
    }

    void step(const ehgo_used &used) {
        ehgo_rebuild(&used, &_packet, &_inputs);
        bool is_sound = ehgo_step(&_config, &_state, &_inputs, &_result) == EHGO_DONE;
        for (int rotor = 0; rotor < EHGO_MAX_ROTORS; rotor++) {
            _report.rotor_speeds[rotor] = (float)_result.rotor_speeds[rotor];
            is_sound &= __builtin_isfinite(_report.rotor_speeds[rotor]) != 0;
        }
        _report.thrust = (float)_result.thrust;
        _report.phase = (uint8_t)_result.phase;
        _report.reason = (uint8_t)_result.reason;
        _report.go_arounds = (uint8_t)_result.go_arounds;
        _report.tick++;
        memmove(&_report.used[1], &_report.used[0], sizeof _report.used - sizeof used);
        _report.used[0] = used;
        if (_report.standing != EHGO_STANDING_ENGAGED) return;
        if (!is_sound) {
            _report.standing = EHGO_STANDING_FAULT;
        } else if (_is_aloft || !is_waiting()) {
            _report.standing = standing_in_phase();
            _is_aloft = _report.standing != EHGO_STANDING_FINISHED;
        } else if (used.command == EHGO_COMMAND_RELEASE) {
            _report.standing = EHGO_STANDING_RELEASED;
        }
    }

    uint8_t standing_in_phase() const {
        switch (_report.phase) {
        case EHGO_PHASE_LANDED:
        case EHGO_PHASE_KILLED: return EHGO_STANDING_FINISHED;
        case EHGO_PHASE_IDLE:
        case EHGO_PHASE_HANDOVER: return EHGO_STANDING_RELEASED;
        // Outdoors PX4 has GNSS to go home by. Indoors it is as blind as the core.
        case EHGO_PHASE_BLIND_DESCENT:
            return _wiring.outdoors ? EHGO_STANDING_BLIND : EHGO_STANDING_ENGAGED;
        default: return EHGO_STANDING_ENGAGED;
        }
    }

    Demand demand(Time now) const {
        Demand demand{kind(), now, {}};
        for (float &motor : demand.motors) motor = NAN;
        if (demand.kind == Demand::IDLE || demand.kind == Demand::FLY) {
            for (int rotor = 0; rotor < rotors(); rotor++) {
                demand.motors[_outputs.motor[rotor]] = normalised(_report.rotor_speeds[rotor]);
            }
        }
        return demand;
    }

    Demand::Kind kind() const {
        switch (_report.standing) {
        case EHGO_STANDING_STANDBY:
        case EHGO_STANDING_NO_MOTORS:
        case EHGO_STANDING_DISARMED: return Demand::NOTHING;
        case EHGO_STANDING_OFFERING:
            return _packet.present & EHGO_OFFER_ALOFT ? Demand::OFFER : Demand::IDLE;
        case EHGO_STANDING_ENGAGED: return is_waiting() ? Demand::IDLE : Demand::FLY;
        case EHGO_STANDING_FINISHED: return Demand::STOP;
        default: return _is_aloft ? Demand::HAND_OVER : Demand::STOP;
        }
    }

    // What PX4 must be asked for, so that after its THR_MDL_FAC the rotor turns at `speed` (rad/s).
    float normalised(float speed) const {
        if (!(speed > 0.f)) return 0.f;
        int above = 1;
        while (above < _wiring.points - 1 && _wiring.curve[above][0] < speed) above++;
        const float *low = _wiring.curve[above - 1], *high = _wiring.curve[above];
        const float share = fminf((speed - low[0]) / (high[0] - low[0]), 1.f);
        const float throttle = low[1] + share * (high[1] - low[1]);
        return throttle * (_outputs.model_factor * throttle + 1.f - _outputs.model_factor);
    }

    bool is_waiting() const {
        return _report.phase == EHGO_PHASE_IDLE || _report.phase == EHGO_PHASE_LANDED;
    }

    int rotors() const { return _config.core.airframe.rotors; }

    const ehgo_config &_config;
    const ehgo_wiring &_wiring;
    ehgo_state _state{};
    ehgo_inputs _inputs{};
    ehgo_outputs _result{};
    ehgo_report _report{};
    ehgo_packet _packet{}, _queue[MOST_WAITING]{};
    Outputs _outputs{};
    Time _heard_at{0}, _next_tick{0};
    int _waiting{0};
    bool _has_packet{false}, _is_heard{false};
    bool _is_aloft{false};  // it has left the ground in our hands, or was taken over there
};

}  // namespace ehgo
