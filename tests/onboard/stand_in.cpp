// The whole module on a fake PX4, behind a few C functions for the built-in autopilot to call.
#include "main.cpp"

using namespace ehgo;

struct Given {
    Time now;
    float attitude[4];
    sensor_combined_s imu;
    estimator_sensor_bias_s bias;
    float baro;
    bool armed, killed, offboard, hangs;
};

struct Taken {
    float motors[EHGO_MAX_ROTORS], thrust;
    uint32_t command, reversible;
    bool offers, drives, reports;
};

template <class T> static void publish(const char *topic, const T &message) {
    uORB::Publication<T>{topic}.publish(message);
}

// The highest priority first. A driver that `hangs` is left out.
static void work(bool hangs) {
    for (;;) {
        px4::WorkItem *next = nullptr;
        for (px4::WorkItem *item : px4::WorkItem::all) {
            const bool is_due = (item->is_ready || item->due <= fake_time) && !(hangs && item->priority);
            if (is_due && (!next || item->priority > next->priority)) next = item;
        }
        if (!next) return;
        next->is_ready = false;
        if (next->due <= fake_time) next->ScheduleClear();
        next->Run();
    }
}

extern "C" void set_parameter(const char *name, double value) { fake_parameters[name] = value; }

extern "C" int start(char *setup) {
    Module::exit_and_cleanup();
    uORB::topics.clear();
    char name[] = "ehgo", verb[] = "start", *arguments[] = {name, verb, setup};
    return ehgo_main(3, arguments);
}

// Between two ticks, as PX4's link would hand it over.
extern "C" void hear(Time now, const uint8_t *payload, bool hangs) {
    mavlink_tunnel_s tunnel{{now - EHGO_LEAD_US, 0}, EHGO_TUNNEL_TYPE, {}};
    memcpy(tunnel.payload, payload, sizeof tunnel.payload);
    publish("mavlink_tunnel", tunnel);
    work(hangs);
}

extern "C" void run(const Given *given, Taken *taken, ehgo_report *report) {
    fake_time = given->now;
    uORB::Subscription motors{"actuator_motors"}, commands{"vehicle_command"}, reports{"debug_array"};
    for (uORB::Subscription *each : {&motors, &commands, &reports}) each->seen = uORB::topics[each->name].count;
    vehicle_attitude_s attitude{{fake_time, fake_time}, {}};
    memcpy(attitude.q, given->attitude, sizeof attitude.q);
    publish("vehicle_control_mode", vehicle_control_mode_s{given->armed, given->offboard, !given->offboard});
    publish("actuator_armed", actuator_armed_s{given->killed, false});
    publish("estimator_sensor_bias", given->bias);
    publish("sensor_combined", given->imu);
    if (fake_time % 20000 == 0) publish("vehicle_air_data", vehicle_air_data_s{given->baro});
    publish("vehicle_attitude", attitude);
    publish("vehicle_angular_velocity", vehicle_angular_velocity_s{{fake_time, fake_time}});
    work(given->hangs);

    actuator_motors_s throttles{};
    offboard_control_mode_s mode{};
    vehicle_thrust_setpoint_s thrust{};
    vehicle_command_s command{};
    debug_array_s array{};
    uORB::Subscription{"offboard_control_mode"}.update(&mode);
    uORB::Subscription{"vehicle_thrust_setpoint"}.update(&thrust);
    commands.update(&command);
    *taken = {{}, -thrust.xyz[2], command.command, 0, mode.direct_actuator, motors.update(&throttles), reports.update(&array)};
    memcpy(taken->motors, throttles.control, sizeof taken->motors);
    taken->reversible = throttles.reversible_flags;
    if (taken->reports) memcpy(report, array.data, sizeof *report);
}
