// The driver's thread: PX4's sensors and the bridge's packets in, a demand and a report out.
#pragma once

#include <drivers/drv_hrt.h>
#include <parameters/param.h>
#include <pthread.h>
#include <px4_platform_common/atomic.h>
#include <stdio.h>

#include <px4_platform_common/px4_work_queue/ScheduledWorkItem.hpp>
#include <uORB/Publication.hpp>
#include <uORB/Subscription.hpp>
#include <uORB/SubscriptionCallback.hpp>
#include <uORB/topics/actuator_armed.h>
#include <uORB/topics/actuator_motors.h>
#include <uORB/topics/debug_array.h>
#include <uORB/topics/estimator_sensor_bias.h>
#include <uORB/topics/mavlink_tunnel.h>
#include <uORB/topics/sensor_combined.h>
#include <uORB/topics/vehicle_air_data.h>
#include <uORB/topics/vehicle_attitude.h>
#include <uORB/topics/vehicle_control_mode.h>

#include "watchdog.hpp"

namespace ehgo {

class VehicleWatcher {
public:
    Vehicle read() {
        _mode.update();
        _armed.update();
        const vehicle_control_mode_s &mode = _mode.get();
        return {mode.flag_armed, _armed.get().manual_lockdown || _armed.get().force_failsafe,
                mode.flag_control_offboard_enabled && !mode.flag_control_allocation_enabled};
    }

private:
    uORB::SubscriptionData<vehicle_control_mode_s> _mode{ORB_ID(vehicle_control_mode)};
    uORB::SubscriptionData<actuator_armed_s> _armed{ORB_ID(actuator_armed)};
};

// Just below the estimator, whose attitude it needs. The core takes at most 4 kB of the stack.
static constexpr px4::wq_config_t QUEUE{"wq:ehgo", 6000, -17};

class Ticker : public px4::ScheduledWorkItem {
public:
    px4::atomic_bool overruled{false}, should_stop{false}, has_stopped{false};
    Leash leash;

    Ticker(const ehgo_config &config, const ehgo_wiring &wiring, px4::WorkItem &watchdog)
        : ScheduledWorkItem("ehgo_core", QUEUE), _driver(config, wiring), _watchdog(watchdog) {
        for (int rotor = 0; rotor < EHGO_MAX_ROTORS; rotor++) {
            char name[32];
            const int pin = (uint8_t)wiring.pins[rotor];  // an int32_t is a long on NuttX
            snprintf(name, sizeof name, "%.9s_FUNC%d", (const char *)wiring.bank, pin);
            _functions[rotor] = param_find(name);
        }
    }

    bool start() {
        ScheduleNow();
        // The topic holds one packet, so each is read as it comes.
        return _attitudes.registerCallback() && _tunnels.registerCallback();
    }

    // It never waits: whoever holds the lock wakes the watchdog again.
    void copy_demand(Demand &copy) {
        if (pthread_mutex_trylock(&_mutex) != 0) return;
        copy = _demand;
        pthread_mutex_unlock(&_mutex);
    }

private:
    static constexpr Time IDLE_REPORT_PERIOD = 500000;

    void Run() override {
        if (should_stop.load()) {
            _attitudes.unregisterCallback();
            _tunnels.unregisterCallback();
            ScheduleClear();
            has_stopped.store(true);
            return;
        }
        const Vehicle vehicle = _vehicle.read();
        sense();
        listen();
        const Time now = hrt_absolute_time();
        if (now >= _driver.next_tick()) {
            leash.enter(now);
            const Demand demand = _driver.tick(now, _sensed, vehicle, overruled.load());
            leash.leave();
            share(demand);
            _sensed = {};
            report(now);
            ScheduleAt(_driver.next_tick());
        }
    }

    // The two together, since the core takes them to be equally old.
    void sense() {
        vehicle_attitude_s attitude;
        sensor_combined_s imu;
        vehicle_air_data_s air;
        if (!_attitudes.update(&attitude)) return;
        if (_air.update(&air)) _sensed.baro = air.baro_alt_meter, _sensed.has_baro = true;
        _sensed.attitude_time = attitude.timestamp_sample;
        memcpy(_sensed.attitude, attitude.q, sizeof attitude.q);
        if (!_imu.update(&imu)) return;
        _bias.update();  // as EKF2 has learnt it; the topic of the samples leaves it in
        _sensed.imu_samples++;
        for (int axis = 0; axis < 3; axis++) {
            _sensed.gyro_sum[axis] += imu.gyro_rad[axis] - _bias.get().gyro_bias[axis];
            _sensed.accel_sum[axis] += imu.accelerometer_m_s2[axis] - _bias.get().accel_bias[axis];
        }
    }

    void listen() {
        mavlink_tunnel_s tunnel;
        if (!_tunnels.update(&tunnel) || tunnel.payload_type != EHGO_TUNNEL_TYPE) return;
        ehgo_packet packet;
        static_assert(sizeof packet == sizeof tunnel.payload, "a packet fills a tunnel");
        memcpy(&packet, tunnel.payload, sizeof packet);
        _driver.hear(packet, tunnel.timestamp, outputs());
    }

    Outputs outputs() const {
        Outputs read{};
        param_get(_model_factor, &read.model_factor);
        if (!(read.model_factor > 0.f && read.model_factor <= 1.f)) read.model_factor = 0.f;
        for (int rotor = 0; rotor < EHGO_MAX_ROTORS; rotor++) {
            int32_t function = 0;
            if (_functions[rotor] != PARAM_INVALID) param_get(_functions[rotor], &function);
            read.motor[rotor] = function - actuator_motors_s::ACTUATOR_FUNCTION_MOTOR1;
        }
        return read;
    }

    void share(const Demand &demand) {
        pthread_mutex_lock(&_mutex);
        _demand = demand;
        pthread_mutex_unlock(&_mutex);
        _watchdog.ScheduleNow();
    }

    void report(Time now) {
        if (!_driver.is_in_session() && now < _reported_at + IDLE_REPORT_PERIOD) return;
        debug_array_s array{};
        static_assert(sizeof(ehgo_report) <= sizeof array.data, "a report fits one message");
        memcpy(array.name, EHGO_REPORT_NAME, sizeof EHGO_REPORT_NAME);
        memcpy(array.data, &_driver.report(), sizeof(ehgo_report));
        array.timestamp = _reported_at = now;
        _reports.publish(array);
    }

    Driver _driver;
    px4::WorkItem &_watchdog;
    VehicleWatcher _vehicle;
    Sensed _sensed{};
    Demand _demand{};
    Time _reported_at{0};
    pthread_mutex_t _mutex = PTHREAD_MUTEX_INITIALIZER;
    param_t _functions[EHGO_MAX_ROTORS]{};
    param_t _model_factor{param_find("THR_MDL_FAC")};
    uORB::SubscriptionCallbackWorkItem _attitudes{this, ORB_ID(vehicle_attitude)};
    uORB::Subscription _imu{ORB_ID(sensor_combined)};
    uORB::Subscription _air{ORB_ID(vehicle_air_data)};
    uORB::SubscriptionData<estimator_sensor_bias_s> _bias{ORB_ID(estimator_sensor_bias)};
    uORB::SubscriptionCallbackWorkItem _tunnels{this, ORB_ID(mavlink_tunnel)};
    uORB::Publication<debug_array_s> _reports{ORB_ID(debug_array)};
};

}  // namespace ehgo
