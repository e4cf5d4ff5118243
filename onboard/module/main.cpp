// The `ehgo` command of PX4's console, and the watchdog's thread, which alone commands PX4.
#include <px4_platform_common/log.h>
#include <px4_platform_common/module.h>

#include <matrix/math.hpp>
#include <uORB/topics/offboard_control_mode.h>
#include <uORB/topics/vehicle_angular_velocity.h>
#include <uORB/topics/vehicle_attitude_setpoint.h>
#include <uORB/topics/vehicle_command.h>
#include <uORB/topics/vehicle_rates_setpoint.h>
#include <uORB/topics/vehicle_status.h>
#include <uORB/topics/vehicle_thrust_setpoint.h>

#include "ticker.hpp"

namespace ehgo {

struct Setup {
    const ehgo_config *config;
    const ehgo_wiring *wiring;
};

// A board flies only what was built into it. A simulator may be given another config in a file.
static Setup choose_setup(const char *path) {
#ifdef CONFIG_ARCH_BOARD_PX4_SITL
    static struct {
        ehgo_config config;
        ehgo_wiring wiring;
    } loaded;
    if (FILE *file = path ? fopen(path, "rb") : nullptr) {
        const bool is_whole = fread(&loaded.config, sizeof loaded.config, 1, file) == 1
                              && fread(&loaded.wiring, sizeof loaded.wiring, 1, file) == 1;
        fclose(file);
        if (is_whole && loaded.wiring.build == EHGO_WIRING.build) {
            return {&loaded.config, &loaded.wiring};
        }
    }
#endif
    if (path) PX4_WARN("%s is not for this build: using the built-in config", path);
    return {&EHGO_CONFIG, &EHGO_WIRING};
}

// PX4's own controllers publish these too. Destroying one would silence it for them as well, so
// they outlive the module.
struct Topics {
    uORB::Publication<actuator_motors_s> motors{ORB_ID(actuator_motors)};
    uORB::Publication<offboard_control_mode_s> offboard{ORB_ID(offboard_control_mode)};
    uORB::Publication<vehicle_thrust_setpoint_s> thrust{ORB_ID(vehicle_thrust_setpoint)};
    uORB::Publication<vehicle_rates_setpoint_s> rates{ORB_ID(vehicle_rates_setpoint)};
    uORB::Publication<vehicle_attitude_setpoint_s> level{ORB_ID(vehicle_attitude_setpoint)};
    uORB::Publication<vehicle_command_s> commands{ORB_ID(vehicle_command)};
};

class Module : public ModuleBase<Module>, public px4::WorkItem {
public:
    Module(Setup setup, Topics &topics)
        : WorkItem(MODULE_NAME, px4::wq_configurations::rate_ctrl),
          _wiring(*setup.wiring),
          _topics(topics),
          _ticker(*setup.config, *setup.wiring, *this) {}

    static int task_spawn(int argc, char *argv[]) {
        static Topics *topics;
        if (!topics && !(topics = new Topics)) return PX4_ERROR;
        Module *module = new Module(choose_setup(argc > 1 ? argv[1] : nullptr), *topics);
        if (!module) return PX4_ERROR;
        _object.store(module);
        _task_id = task_id_is_work_queue;
        if (module->_gyro.registerCallback() && module->_ticker.start()) return PX4_OK;
        module->request_stop();
        module->ScheduleNow();
        return PX4_ERROR;
    }

    static int custom_command(int, char *[]) { return print_usage(); }

    static int print_usage() {
        PRINT_MODULE_DESCRIPTION("Runs the ehgo controller. Stopped in flight, it has PX4 land.");
        PRINT_MODULE_USAGE_NAME("ehgo", "controller");
        PRINT_MODULE_USAGE_COMMAND("start");
        PRINT_MODULE_USAGE_DEFAULT_COMMANDS();
        return PX4_OK;
    }

    int print_status() override {
        PX4_INFO("build %08" PRIx32 ", config %08" PRIx32, _wiring.build, _wiring.config);
        return PX4_OK;
    }

private:
    static constexpr float FORCE = 21196.f;  // PX4's land detector cannot be trusted on a deck
    static constexpr Time OFFER_PERIOD = 4 * TICK;

    void Run() override {
        vehicle_angular_velocity_s gyro;
        if (_gyro.update(&gyro)) _sampled_at = gyro.timestamp_sample;
        // Stopping is left for the watchdog to notice, just as a driver that hangs would be.
        _ticker.should_stop.store(should_exit());
        _ticker.copy_demand(_demand);
        const Time now = hrt_absolute_time();
        const Vehicle vehicle = _vehicle.read();
        _ticker.leash.watch(now);
        const Action action = _watchdog.watch(now, _demand, vehicle);
        _ticker.overruled.store(_watchdog.has_overruled());
        offer(action.offers, now);
        if (action.drives) drive(action, now);
        if (action.lands) command(way_down(), NAN, NAN, now);
        if (action.disarms) {
            command(vehicle_command_s::VEHICLE_CMD_COMPONENT_ARM_DISARM, 0.f, FORCE, now);
        }
        if (_ticker.has_stopped.load() && !action.offers && !(action.drives && vehicle.armed)) {
            _gyro.unregisterCallback();
            exit_and_cleanup();
        }
    }

    // Outdoors there may be water below. If PX4 cannot return, its Offboard failsafe decides.
    uint32_t way_down() const {
        if (_wiring.outdoors) return vehicle_command_s::VEHICLE_CMD_NAV_RETURN_TO_LAUNCH;
        return vehicle_command_s::VEHICLE_CMD_NAV_LAND;
    }

    // It is withdrawn by one that has long expired, so that no switch can select Offboard. That one
    // asks for attitude control: until PX4 has left Offboard, its own controllers hold it level.
    void offer(bool offers, Time now) {
        if (offers == _is_offering && !(offers && now >= _offered_at + OFFER_PERIOD)) return;
        offboard_control_mode_s mode{};
        _offered_at = now;
        mode.timestamp = offers ? now : 1;
        mode.attitude = !offers;
        mode.direct_actuator = _is_offering = offers;
        _topics.offboard.publish(mode);
    }

    void drive(const Action &action, Time now) {
        actuator_motors_s motors{};
        static_assert(sizeof motors.control == sizeof action.motors, "as many motors as PX4 has");
        memcpy(motors.control, action.motors, sizeof motors.control);
        // Without these flags, PX4 would take a reversible motor's 0 for full reverse.
        int32_t reversible = 0;
        if (_reversible != PARAM_INVALID) param_get(_reversible, &reversible);
        motors.reversible_flags = (uint16_t)reversible;
        motors.timestamp = now;
        motors.timestamp_sample = _sampled_at;
        _topics.motors.publish(motors);
        if (now >= _briefed_at + TICK) brief(action.thrust, now);
    }

    // For PX4's land detector, and for its controllers to start from if they must take over.
    void brief(float thrust, Time now) {
        vehicle_thrust_setpoint_s force{};
        vehicle_rates_setpoint_s rates{};
        vehicle_attitude_setpoint_s level{};
        _attitude.update();
        const float heading = matrix::Eulerf(matrix::Quatf(_attitude.get().q)).psi();
        matrix::Quatf(matrix::Eulerf(0.f, 0.f, heading)).copyTo(level.q_d);
        force.xyz[2] = rates.thrust_body[2] = level.thrust_body[2] = -thrust;
        force.timestamp = rates.timestamp = level.timestamp = _briefed_at = now;
        force.timestamp_sample = _sampled_at;
        _topics.thrust.publish(force);
        _topics.rates.publish(rates);
        _topics.level.publish(level);
    }

    void command(uint32_t number, float first, float second, Time now) {
        _status.update();
        vehicle_command_s request{};  // from PX4 to itself, or MAVLink would broadcast it
        request.source_system = request.target_system = _status.get().system_id;
        request.source_component = request.target_component = _status.get().component_id;
        request.timestamp = now;
        request.command = number;
        request.param1 = first;
        request.param2 = second;
        request.param3 = request.param4 = request.param7 = NAN;
        request.param5 = request.param6 = (double)NAN;
        _topics.commands.publish(request);
    }

    const ehgo_wiring &_wiring;
    Topics &_topics;
    Ticker _ticker;
    Watchdog _watchdog;
    Demand _demand{};
    VehicleWatcher _vehicle;
    Time _sampled_at{0}, _offered_at{0}, _briefed_at{0};
    bool _is_offering{false};
    param_t _reversible{param_find("CA_R_REV")};
    uORB::SubscriptionCallbackWorkItem _gyro{this, ORB_ID(vehicle_angular_velocity)};
    uORB::SubscriptionData<vehicle_attitude_s> _attitude{ORB_ID(vehicle_attitude)};
    uORB::SubscriptionData<vehicle_status_s> _status{ORB_ID(vehicle_status)};
};

}  // namespace ehgo

extern "C" __EXPORT int ehgo_main(int argc, char *argv[]) { return ehgo::Module::main(argc, argv); }
