// On one processor: a driver that spins, a watchdog above it, and a commander below it.
// Exits 0 if the commander gets to run, 1 if not, and 77 where priorities cannot be set.
#include <time.h>
#include <unistd.h>

#include <atomic>
#include <thread>

#include "watchdog.hpp"

static ehgo::Time now() {
    timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (ehgo::Time)time.tv_sec * 1000000 + (ehgo::Time)time.tv_nsec / 1000;
}

static void rank(int priority) {
    const sched_param parameter{priority};
    if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &parameter)) _exit(77);
}

int main(int count, char **) {
    const bool is_watched = count > 1;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    ehgo::Leash leash;
    std::atomic<bool> spins{false}, has_run{false}, is_over{false};
    rank(4);
    std::thread driver([&] {
        rank(3);
        leash.enter(now());
        for (spins = true; !is_over;) {}
        leash.leave();
    });
    std::thread commander([&] {
        rank(2);
        while (!spins) usleep(1000);
        has_run = !is_over;
    });
    for (int tick = 0; tick < 20 && !has_run; tick++) {
        usleep(ehgo::TICK);
        if (is_watched) leash.watch(now());
    }
    is_over = true;
    driver.join();
    commander.join();
    return has_run ? 0 : 1;
}
