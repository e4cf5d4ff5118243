// As much of PX4's API as the module uses, on one thread. Written from the names that it calls.
#pragma once

#include <inttypes.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include <atomic>
#include <map>
#include <set>
#include <string>
#include <vector>

#define CONFIG_ARCH_BOARD_PX4_SITL
#define MODULE_NAME "ehgo"
#define __EXPORT
#define PX4_INFO(...)
#define PX4_WARN(...) (void)0
#define PRINT_MODULE_DESCRIPTION(...)
#define PRINT_MODULE_USAGE_NAME(...)
#define PRINT_MODULE_USAGE_COMMAND(...)
#define PRINT_MODULE_USAGE_DEFAULT_COMMANDS()
#define ORB_ID(name) #name
enum { PX4_ERROR = -1, PX4_OK = 0 };

inline uint64_t fake_time;
inline uint64_t hrt_absolute_time() { return fake_time; }

inline std::map<std::string, double> fake_parameters;
using param_t = const double *;
constexpr param_t PARAM_INVALID = nullptr;
inline param_t param_find(const char *name) {
    return fake_parameters.count(name) ? &fake_parameters[name] : nullptr;
}
template <class T> void param_get(param_t parameter, T *value) { *value = (T)*parameter; }

namespace px4 {
using atomic_bool = std::atomic<bool>;
struct wq_config_t { const char *name; uint16_t stack; int8_t priority; };
namespace wq_configurations { constexpr wq_config_t rate_ctrl{"wq:rate_ctrl", 3150, 0}; }

struct WorkItem {
    static inline std::set<WorkItem *> all;
    WorkItem(const char *, const wq_config_t &config) : priority(config.priority) { all.insert(this); }
    virtual ~WorkItem() { all.erase(this); }
    virtual void Run() = 0;
    void ScheduleNow() { is_ready = true; }
    void ScheduleAt(uint64_t time) { due = time; }
    void ScheduleClear() { due = UINT64_MAX; }
    int priority;
    bool is_ready{false};
    uint64_t due{UINT64_MAX};
};
struct ScheduledWorkItem : WorkItem { using WorkItem::WorkItem; };
}  // namespace px4

template <class T> struct ModuleBase {
    static int main(int argc, char *argv[]) { return T::task_spawn(argc - 1, argv + 1); }
    virtual ~ModuleBase() = default;
    virtual int print_status() = 0;
    void request_stop() { _should_exit = true; }
    bool should_exit() const { return _should_exit; }
    static void exit_and_cleanup() { delete _object.exchange(nullptr); }
    static inline std::atomic<T *> _object;
    static inline int _task_id;
    static constexpr int task_id_is_work_queue = -2;
    bool _should_exit{false};
};

namespace uORB {
// Like PX4's own, it holds only the newest message.
struct Topic { std::vector<char> data; unsigned count; std::set<px4::WorkItem *> waiting; };
inline std::map<std::string, Topic> topics;

template <class T> struct Publication {
    const char *name;
    void publish(const T &message) const {
        Topic &topic = topics[name];
        topic.data.assign((const char *)&message, (const char *)(&message + 1));
        topic.count++;
        for (px4::WorkItem *item : topic.waiting) item->ScheduleNow();
    }
};

struct Subscription {
    Subscription(const char *topic) : name(topic) {}
    bool update(void *message) {
        const Topic &topic = topics[name];
        if (seen == topic.count) return false;
        memcpy(message, topic.data.data(), topic.data.size());
        seen = topic.count;
        return true;
    }
    const char *name;
    unsigned seen{0};
};

template <class T> struct SubscriptionData : Subscription {
    using Subscription::Subscription;
    bool update() { return Subscription::update(&message); }
    const T &get() const { return message; }
    T message{};
};

struct SubscriptionCallbackWorkItem : Subscription {
    SubscriptionCallbackWorkItem(px4::WorkItem *work, const char *topic) : Subscription(topic), item(work) {}
    bool registerCallback() { return topics[name].waiting.insert(item).second; }
    void unregisterCallback() { topics[name].waiting.erase(item); }
    px4::WorkItem *item;
};
}  // namespace uORB

namespace matrix {  // for level attitudes only
struct Quatf {
    explicit Quatf(const float *q) : yaw(2.f * atan2f(q[3], q[0])) {}
    explicit Quatf(float heading) : yaw(heading) {}
    void copyTo(float *q) const { q[0] = cosf(yaw / 2.f), q[1] = q[2] = 0.f, q[3] = sinf(yaw / 2.f); }
    float yaw;
};
struct Eulerf : Quatf {
    explicit Eulerf(const Quatf &q) : Quatf(q) {}
    Eulerf(float, float, float heading) : Quatf(heading) {}
    float psi() const { return yaw; }
};
}  // namespace matrix

struct Stamped { uint64_t timestamp, timestamp_sample; };
struct actuator_armed_s { bool manual_lockdown, force_failsafe; };
struct actuator_motors_s : Stamped {
    static constexpr int ACTUATOR_FUNCTION_MOTOR1 = 101;
    float control[12];
    uint16_t reversible_flags;
};
struct debug_array_s : Stamped { char name[10]; float data[58]; };
struct estimator_sensor_bias_s { float gyro_bias[3], accel_bias[3]; };
struct mavlink_tunnel_s : Stamped { uint16_t payload_type; uint8_t payload[128]; };
struct offboard_control_mode_s : Stamped { bool attitude, direct_actuator; };
struct sensor_combined_s { float gyro_rad[3], accelerometer_m_s2[3]; };
struct vehicle_air_data_s { float baro_alt_meter; };
struct vehicle_angular_velocity_s : Stamped {};
struct vehicle_attitude_s : Stamped { float q[4]; };
struct vehicle_attitude_setpoint_s : Stamped { float q_d[4], thrust_body[3]; };
struct vehicle_command_s : Stamped {
    static constexpr uint16_t VEHICLE_CMD_NAV_RETURN_TO_LAUNCH = 20, VEHICLE_CMD_NAV_LAND = 21,
                              VEHICLE_CMD_COMPONENT_ARM_DISARM = 400;
    uint32_t command;
    float param1, param2, param3, param4, param7;
    double param5, param6;
    uint8_t source_system, target_system, source_component, target_component;
};
struct vehicle_control_mode_s {
    bool flag_armed, flag_control_offboard_enabled, flag_control_allocation_enabled;
};
struct vehicle_rates_setpoint_s : Stamped { float thrust_body[3]; };
struct vehicle_status_s { uint8_t system_id, component_id; };
struct vehicle_thrust_setpoint_s : Stamped { float xyz[3]; };
