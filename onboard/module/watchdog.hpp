// Stands between the driver and the motors, in another thread. PX4 would hold the last throttles
// of a driver that stops, so the watchdog asks it to land instead. Nothing here knows of PX4.
#pragma once

#include <pthread.h>
#include <sched.h>

#include "driver.hpp"

namespace ehgo {

constexpr Time PATIENCE = 4 * TICK;  // with a driver that does not tick

struct Action {
    bool offers;  // Offboard is available; once this is false, PX4 will not enter it or stay in it
    bool drives;  // `motors` are to go out
    bool lands;   // ask PX4 to fly it down
    bool disarms;
    float motors[EHGO_MAX_ROTORS];
    float thrust;  // their mean, by which PX4 knows that it is airborne
};

class Watchdog {
public:
    bool has_overruled() const { return _has_overruled; }

    // Call at least once a tick, with the driver's latest demand.
    Action watch(Time now, const Demand &demand, Vehicle vehicle) {
        const bool is_fresh = now < demand.time + PATIENCE;
        const bool was_driving = _kind == Demand::IDLE || _kind == Demand::FLY;
        const bool is_asking = is_fresh && demand.kind == Demand::OFFER && !_has_overruled;
        if (!vehicle.armed) {
            _has_overruled = false;
            _kind = is_fresh && demand.kind == Demand::IDLE ? Demand::IDLE : Demand::NOTHING;
        } else if (!vehicle.ours) {  // someone else is flying, and may have taken off
            if (_kind != Demand::NOTHING) _kind = Demand::HAND_OVER;
            if (is_asking) _kind = Demand::OFFER;
        } else if (_kind == Demand::OFFER) {  // the driver's next tick decides
            const bool flies = is_fresh && demand.kind == Demand::FLY;
            if (!is_asking) _kind = flies ? Demand::FLY : Demand::HAND_OVER;
        } else if (was_driving && is_fresh && demand.kind != Demand::NOTHING) {
            _kind = demand.kind;
        } else if (was_driving) {
            _has_overruled = !is_fresh;
            // Stopping is safe only if it never flew. A driver that was overruled stays out.
            const bool has_flown = _kind == Demand::FLY || demand.kind == Demand::FLY;
            _kind = has_flown ? Demand::HAND_OVER : Demand::STOP;
        }
        return act(now, demand, vehicle);
    }

private:
    static constexpr Time REPEAT = 10 * TICK;  // of a request to PX4

    Action act(Time now, const Demand &demand, Vehicle vehicle) {
        const bool is_driving = _kind == Demand::IDLE || _kind == Demand::FLY;
        if (is_driving) {
            float sum = 0.f;
            int count = 0;
            for (int motor = 0; motor < EHGO_MAX_ROTORS; motor++) {
                _action.motors[motor] = demand.motors[motor];
                if (!__builtin_isnan(demand.motors[motor])) sum += demand.motors[motor], count++;
            }
            _action.thrust = count ? sum / (float)count : 0.f;
        } else {
            if (_kind != Demand::HAND_OVER) _action.thrust = 0.f;
            // For the moment that PX4 needs to take over: the same thrust, with no torque.
            for (float &motor : _action.motors) {
                const bool turns = _kind == Demand::HAND_OVER && !__builtin_isnan(motor);
                motor = turns ? _action.thrust : NAN;
            }
        }
        const bool asks = (_kind == Demand::HAND_OVER || _kind == Demand::STOP) && vehicle.ours
                          && now >= _ask_at;
        if (asks) _ask_at = now + REPEAT;
        _action.offers = is_driving || _kind == Demand::STOP || _kind == Demand::OFFER;
        // PX4's outputs wake only for a message, so they need one to act on a disarming too.
        // If we never had the motors, they hold PX4's last throttles.
        const bool has_thrust = _kind == Demand::HAND_OVER && _action.thrust > 0.f;
        _action.drives = vehicle.ours
                         && (is_driving || has_thrust || _kind == Demand::STOP || !vehicle.armed);
        _action.lands = asks && _kind == Demand::HAND_OVER;
        _action.disarms = asks && _kind == Demand::STOP;
        return _action;
    }

    Demand::Kind _kind{Demand::NOTHING};
    Action _action{};
    Time _ask_at{0};
    bool _has_overruled{false};
};

// The driver's thread outranks PX4's commander and the transmitter's input. On one processor, a
// core that spins would leave nobody to act on the kill switch, or on the watchdog's requests.
class Leash {
public:
    // Around each tick, from the driver's thread.
    void enter(Time now) {
        _thread = pthread_self();
        __atomic_store_n(&_since, (uint32_t)now | 1u, __ATOMIC_SEQ_CST);
    }

    void leave() {
        __atomic_store_n(&_since, 0u, __ATOMIC_SEQ_CST);
        if (__atomic_exchange_n(&_is_pulled, false, __ATOMIC_SEQ_CST)) {
            pthread_setschedparam(_thread, _policy, &_usual);
        }
    }

    // From the watchdog's, which outranks it: a tick that overruns goes on at the lowest priority.
    void watch(Time now) {
        const uint32_t since = __atomic_load_n(&_since, __ATOMIC_SEQ_CST);
        if (!since || (int32_t)((uint32_t)now - since) < (int32_t)PATIENCE) return;
        if (__atomic_load_n(&_is_pulled, __ATOMIC_SEQ_CST)) return;
        if (pthread_getschedparam(_thread, &_policy, &_usual) != 0) return;
        sched_param lowest = _usual;
        lowest.sched_priority = sched_get_priority_min(_policy);
        pthread_setschedparam(_thread, _policy, &lowest);
        __atomic_store_n(&_is_pulled, true, __ATOMIC_SEQ_CST);
    }

private:
    pthread_t _thread{};
    sched_param _usual{};
    int _policy{0};
    uint32_t _since{0};  // us; zero between ticks
    bool _is_pulled{false};
};

}  // namespace ehgo
